import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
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

function bundled(contents) {
  const options = { bundle: true, minify: true, platform: 'browser', write: false };
  return buildSync({ stdin: { contents, resolveDir: project }, ...options }).outputFiles[0].text;
}

test('AsyncStream bundles small, without what it does not use', () => {
  const code = bundled("import { AsyncStream } from 'roomstream/stream'; globalThis.kept = AsyncStream;");
  for (const unused of ['windowFixed', 'thenComparing', 'teeing', 'writeNdjson'])
    expect(code).not.toContain(unused);
  expect(gzipSync(code).length).toBeLessThan(13 * 1024);
});

test('the whole library runs on what a browser has', async () => {
  const code = bundled(`
    import * as library from 'roomstream/stream';
    const windows = library.Gatherers.windowTimed(2, 1000);
    globalThis.result = library.AsyncStream.ndjson('1\\n2\\n3').gather(windows).joining(' ');`);
  const browser = { TextDecoder, AbortController, performance, setTimeout, clearTimeout };
  runInNewContext(code, browser);
  expect(await browser.result).toBe('1,2 3');
});
