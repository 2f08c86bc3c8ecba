import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';

it("a page's types compile without @types/node", () => {
  const tsc = ['node_modules/typescript/bin/tsc', '-p', 'test/browser/page-types', '--listFiles'];
  const { stdout, status } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  expect(stdout.split('\n').filter((line) => /error TS|@types\/node|undici/.test(line))).toEqual([]);
  expect(status).toBe(0);
});
