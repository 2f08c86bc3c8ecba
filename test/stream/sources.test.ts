import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { PassThrough, Readable } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { AsyncStream, Stream } from '../../src/stream/index.js';
import { failureOf, forms, turn } from './probes.js';

test('ranges', () => {
  expect(Stream.range(-1, 2).toList()).toEqual([-1, 0, 1]);
  expect(Stream.rangeClosed(1, 2).toList()).toEqual([1, 2]);
  expect(Stream.range(5, 1).count()).toBe(0);
  expect(Stream.range(0, 2 ** 50).count()).toBe(2 ** 50);
  expect(() => Stream.range(0, 1.5)).toThrow('needs integers, not 1.5');
});

test('ofNullable, strings and maps', () => {
  expect([null, undefined, 0].map((x) => Stream.ofNullable(x).count())).toEqual([0, 0, 1]);
  expect(Stream.from('a😀').toList()).toEqual(['a', '😀']);
  expect(Stream.from(new Map([['a', 1]])).toList()).toEqual([['a', 1]]);
});

test('a builder builds once', () => {
  const builder = Stream.builder().add(1);
  expect(builder.build().toList()).toEqual([1]);
  expect(() => builder.add(2)).toThrow(/already built/);
  expect(() => builder.build()).toThrow(/already built/);
});

test.each(forms)('%s.iterate computes no element that is not used', async (_name, Form) => {
  const next = vi.fn((x) => x * 2);
  expect(await Form.iterate(1, next).limit(3).toList()).toEqual([1, 2, 4]);
  expect(next).toHaveBeenCalledTimes(2);
  expect(await Form.iterate(1, (x) => x < 5, next).toList()).toEqual([1, 2, 4]);
  expect(next).toHaveBeenCalledTimes(5);
});

test('an asynchronous iterate waits for each element, in a parallel stream too', async () => {
  const stream = AsyncStream.iterate(1, async (x) => x * 2).parallel(4);
  expect(await stream.limit(4).toList()).toEqual([1, 2, 4, 8]);
});

test.each([Symbol.iterator, Symbol.asyncIterator])(
  '%s is returned only when left unfinished',
  async (key) => {
    const returnsAfter = async (terminal) => {
      const values = [1, 2].values();
      const iterator = { next: () => values.next(), return: vi.fn(() => ({ done: true })) };
      await terminal(Stream.from({ [key]: () => iterator }));
      return iterator.return.mock.calls.length;
    };
    expect(await returnsAfter((s) => s.findFirst())).toBe(1);
    expect(await returnsAfter((s) => s.toList())).toBe(0);
  },
);

test.each([
  (s) => s.findFirst(),
  (s) => s.count(),
  (s) => s.close(),
  (s) => failureOf(() => s.forEach(JSON.parse)),
])('a file is closed by the time that %s settles', async (end) => {
  const file = createReadStream(new URL(import.meta.url), { highWaterMark: 64 });
  await end(Stream.lines(file));
  expect(file.closed).toBe(true);
});

test('a file that cannot be opened fails the terminal, however late that comes', async () => {
  const file = createReadStream(new URL('no-such-file', import.meta.url));
  const stream = Stream.lines(file);
  await new Promise((resume) => file.on('close', resume));
  await expect(stream.toList()).rejects.toMatchObject({ code: 'ENOENT' });
});

test('a Node stream that is cut short never looks complete', async () => {
  const pipe = new PassThrough();
  const failure = failureOf(() => Stream.lines(pipe).toList());
  pipe.write('one\n');
  await turn();
  pipe.destroy();
  expect(await failure).toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
});

test('a silent Node stream is destroyed by close', async () => {
  const pipe = new PassThrough();
  const stream = Stream.from(pipe);
  const failure = failureOf(() => stream.toList());
  await stream.close();
  expect((await failure).message).toMatch(/closed/);
  expect(pipe.destroyed).toBe(true);
});

test.each([false, true])('a web stream is cancelled and unlocked (read pending: %s)', async (pending) => {
  const cancel = vi.fn();
  const web = new ReadableStream({ cancel });
  const stream = Stream.from(web);
  const failure = pending && failureOf(() => stream.toList());
  await stream.close();
  await failure;
  expect(cancel).toHaveBeenCalledOnce();
  expect(web.locked).toBe(false);
});

test.each([
  (generator) => Readable.from(generator),
  (generator) => Readable.toWeb(Readable.from(generator)),
  (generator) => ReadableStream.from(generator).pipeThrough(new TransformStream()),
])('a short circuit does not wait for an idle generator behind %s', async (wrap) => {
  async function* idle() {
    yield 1;
    await new Promise(() => {});
  }
  expect(await Stream.from(wrap(idle())).limit(1).toList()).toEqual([1]);
});

test.each([
  ['a bad line', (s) => s.toList(), 400],
  ['an early stop', (s) => s.findFirst(), 200],
  ['no read at all', (s) => s.close(), 200],
])('after %s a request can be answered, and its connection used again', async (_name, read, status) => {
  const server = createServer(async (request, response) => {
    await read(Stream.ndjson(request)).catch(() => {
      response.statusCode = 400;
    });
    response.end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const socket = connect(server.address().port, '127.0.0.1');
  onTestFinished(() => {
    socket.destroy();
    server.close();
  });
  const statuses = [];
  socket.on('data', (data) => statuses.push(...`${data}`.match(/(?<=HTTP\/1.1 )\d+/g).map(Number)));
  const rest = '1\n'.repeat(500_000);
  socket.write(`POST / HTTP/1.1\r\nHost: x\r\nContent-Length: ${4 + rest.length}\r\n\r\n1\n{\n`);
  await expect.poll(() => statuses, { timeout: 5000 }).toEqual([status]);
  socket.write(`${rest}GET / HTTP/1.1\r\nHost: x\r\n\r\n`);
  await expect.poll(() => statuses, { timeout: 5000 }).toEqual([status, 200]);
});
