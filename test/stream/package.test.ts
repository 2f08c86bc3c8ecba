import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';

const root = fileURLToPath(new URL('../..', import.meta.url));
const project = mkdtempSync(join(tmpdir(), 'stream-user-'));

const program = `
  import { AsyncStream, Collectors, Stream } from 'roomstream/stream';
  const lengths: Map<number, string[]> = Stream.of('a', 'bc').collect(Collectors.groupingBy((s) => s.length));
  const texts: readonly string[] = await AsyncStream.from(lengths.keys()).map(async (n) => n.toFixed(1)).toList();
  export const counts = Collectors.groupingBy((s: string) => s.length, Collectors.counting());
  console.log(texts.join());
`;

// A user's project that holds the library's folder and nothing else of ours.
beforeAll(() => {
  for (const path of ['package.json', 'dist/stream']) {
    cpSync(join(root, path), join(project, 'node_modules/roomstream', path), { recursive: true });
  }
  writeFileSync(join(project, 'main.mts'), program);
});
afterAll(() => rmSync(project, { recursive: true }));

test('the library stands alone, and compiles without Node types or esnext.disposable', () => {
  const run = (command, args) => {
    const { stdout, stderr } = spawnSync(command, args, { cwd: project, encoding: 'utf8' });
    return stdout + stderr;
  };
  const options = '--strict --declaration --module nodenext --target es2022 --lib es2022,dom'.split(' ');
  expect(run(join(root, 'node_modules/.bin/tsc'), [...options, 'main.mts'])).toBe('');
  expect(run(process.execPath, ['main.mjs'])).toBe('1.0,2.0\n');
});
