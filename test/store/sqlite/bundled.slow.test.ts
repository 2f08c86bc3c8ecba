import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../support/stores.js';

test.each(['esm', 'cjs'] as const)(
  'a host bundled as %s is told what to mark as external',
  async (format) => {
    const cwd = scratchDirectory();
    const outfile = join(cwd, format === 'esm' ? 'host.mjs' : 'host.cjs');
    const contents = `import { SqliteStore } from './dist/store/sqlite/sqlite-store.js';
    SqliteStore.open('data').catch((error) => console.log(error.message));`;
    const stdin = { contents, resolveDir: process.cwd() };
    await build({ stdin, outfile, format, bundle: true, platform: 'node', logLevel: 'silent' });
    expect(String(spawnSync(process.execPath, [outfile], { cwd }).stdout)).toMatch(
      'mark "roomstream" as external',
    );
  },
);
