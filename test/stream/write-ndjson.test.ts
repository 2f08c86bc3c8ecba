import { createWriteStream, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { AsyncStream, Stream, writeNdjson } from '../../src/stream/index.js';
import { failureOf, gate, probe, turn } from './probes.js';

const boom = new Error('boom');

/** Each makes a destination that hands its writes to `take`, and notes in `log` how it ended. */
const destinations = {
  Node: (take, log = []) =>
    new Writable({
      write: (bytes, _encoding, done) => void (async () => take(`${bytes}`))().then(() => done(), done),
      final: (done) => done(void log.push('ended')),
      destroy: (error, done) => done(error, log.length || log.push('destroyed')),
    }),
  web: (take, log = []) =>
    new WritableStream({
      write: (bytes) => take(new TextDecoder().decode(bytes)),
      close: () => void log.push('ended'),
      abort: () => void log.push('destroyed'),
    }),
};

describe.each(Object.entries(destinations))('to a %s stream', (_name, make) => {
  test('writes a line for each element, and ends it unless told not to', async () => {
    const log = [];
    const destination = make((text) => log.push(text), log);
    expect(await writeNdjson([null], destination, { end: false })).toBe(1);
    expect(await writeNdjson(Stream.of({ a: 'é\n' }).toAsync(), destination)).toBe(1);
    expect(log).toEqual(['null\n', '{"a":"é\\n"}\n', 'ended']);
  });

  test('reads no faster than it writes, and an abort ends the wait', async () => {
    const source = { next: vi.fn(() => ['x'.repeat(100_000)]), close: vi.fn() };
    const controller = new AbortController();
    const stream = AsyncStream.fromChunks(source).withSignal(controller.signal);
    const stuck = make(() => gate().promise);
    const failure = failureOf(() => writeNdjson(stream, stuck));
    for (let i = 0; i < 20; i++) await turn();
    expect(source.next).toHaveBeenCalledOnce();
    controller.abort(boom);
    expect(await failure).toBe(boom);
    expect(source.close).toHaveBeenCalledOnce();
  });

  test('a failed write closes a source that is idle', async () => {
    const source = probe([[1], gate().promise]);
    const failing = make(() => Promise.reject(boom));
    await expect(writeNdjson(AsyncStream.fromChunks(source), failing)).rejects.toBe(boom);
    expect(source.closes).toBe(1);
  });

  test.each([
    [undefined, 'JSON cannot hold undefined'],
    [1n, 'BigInt'],
    [Promise.resolve(), 'gave a promise'],
  ])('%s fails it, and the destination does not look complete', async (element, message) => {
    const log = [];
    await expect(writeNdjson([1, element], make(String, log))).rejects.toThrow(message);
    await expect.poll(() => log).toEqual(['destroyed']);
  });
});

test('a file is complete when the promise settles, and one that cannot be opened fails it', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'ndjson-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'out.ndjson');
  expect(await writeNdjson(Stream.range(0, 50_000), createWriteStream(path))).toBe(50_000);
  expect(Stream.ndjson(readFileSync(path)).sum()).toBe(Stream.range(0, 50_000).sum());
  await expect(writeNdjson([], createWriteStream(join(folder, 'no/such')))).rejects.toThrow('ENOENT');
});

test('a destination that has gone, or is none, closes the source', async () => {
  for (const [destination, message] of [
    [new Writable().destroy(), 'closed before all was written'],
    ['out.ndjson', 'needs a Node or web stream'],
  ]) {
    const source = probe([[1]]);
    await expect(writeNdjson(Stream.fromChunks(source), destination)).rejects.toThrow(message);
    expect(source.closes).toBe(1);
  }
});
