import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
// Workers start from the built files.
import { DuplicateKeyError, LineError, Stream } from '../../../dist/stream/index.js';
import { parallelCollect } from '../../../dist/stream/parallel/index.js';
import { failureOf } from '../probes.js';
import { jobs, Refusal } from './jobs.js';

const folder = mkdtempSync(join(tmpdir(), 'parallel-'));
afterAll(() => rmSync(folder, { recursive: true }));

function file(text) {
  const path = join(folder, 'input');
  writeFileSync(path, text);
  return path;
}

const run = (source, args, options) =>
  parallelCollect(source, new URL('jobs.js', import.meta.url), { args, threads: 2, partSize: 7, ...options });
const range = { range: [0, 100] };

test.each([
  [0, 100, 7],
  [-5, 1000, undefined],
  [3, 3, undefined],
  [9, 0, Infinity],
])('the range from %i to %i gives what one thread gives', async (start, end, partSize) => {
  const { stages, collector } = jobs.everything();
  const expected = await stages(Stream.range(start, end)).collect(collector);
  expect([...(await run({ range: [start, end] }, 'everything', { partSize }))]).toEqual([...expected]);
});

test('lines keep their order and their numbers', async () => {
  const text = `\uFEFF${'a\r\n\nbé\rc\n'.repeat(20)}d`;
  expect(await run({ lines: file(text) }, 'list')).toEqual(Stream.lines(text).toList());
  expect(await run({ ndjson: file(text) }, 'numbered')).toEqual(
    Stream.ndjson(text, jobs.numbered()).toList(),
  );
  expect(await run({ lines: file('') }, 'list', { partSize: undefined })).toEqual([]);
});

test('the first bad line is the failure, or each is reported in order', async () => {
  const source = { ndjson: file(`${'1\n'.repeat(40)}{\n2\n${'[\n'.repeat(9)}`) };
  const failure = await failureOf(() => run(source, 'list'));
  expect(failure).toBeInstanceOf(LineError);
  expect(failure).toMatchObject({ name: 'LineError', line: 41, code: 'bad-json', text: '{' });
  expect(failure.cause).toBeInstanceOf(SyntaxError);
  const told = [];
  expect(await run(source, 'list', { onBadLine: ({ line }) => told.push(line) })).toHaveLength(41);
  expect(told).toEqual([41, ...Stream.rangeClosed(43, 51)]);
});

test('a key that repeats an earlier part comes before one that repeats within its own', async () => {
  const failure = await failureOf(() => run({ lines: file('a\nb\nc\nd\na\ne\ne\n') }, 'unique'));
  expect(failure).toBeInstanceOf(DuplicateKeyError);
  expect(failure.key).toBe('a');
});

test('the first failure in encounter order keeps its class, fields and stack', async () => {
  const failure = await failureOf(() => run(range, 'refusing'));
  expect(failure).toBeInstanceOf(Refusal);
  expect(failure).toMatchObject({
    message: 'No 30',
    code: 'refused',
    stack: expect.stringMatching('jobs.js'),
  });
  expect(await failureOf(() => run(range, 'throwingText'))).toBe('30');
});

test('an abort stops threads that never rest', async () => {
  const signal = AbortSignal.timeout(500);
  expect(await failureOf(() => run(range, 'endless', { signal }))).toBe(signal.reason);
  expect(await failureOf(() => run(range, 'list', { signal }))).toBe(signal.reason);
});

test.each([
  [range, 'exiting', 'exited with code 3'],
  [{ lines: new URL(import.meta.url) }, 'exiting', 'exited with code 3'],
  [range, 'unloadable', 'JSON'],
  [range, 'instances', 'cannot take an instance of URL'],
  [range, 'functions', 'could not be cloned'],
  [range, 'limited', 'cannot use limit'],
  [range, 'replaced', 'must extend the stream'],
  [range, 'none', 'must export by default a job'],
  [{ range: [0, 0.5] }, 'list', 'needs integers'],
  [{ lines: folder }, 'list', 'not a regular file'],
  [{ lines: join(folder, 'none') }, 'list', 'ENOENT'],
  ['file.ndjson', 'list', 'needs { range }, { lines } or { ndjson }'],
])('names what is wrong (%#)', async (source, job, message) => {
  expect((await failureOf(() => run(source, job))).message).toMatch(message);
});
