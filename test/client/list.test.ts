import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { eventually } from './eventually.js';
import { answer, begin, breakAfter, ndjson, scripted } from './scripted-server.js';

const people = [{ id: 'é' }, { id: '😀', data: { summary: '日本' } }];
const summary = (count) => ({ summary: { count, fromRevision: 1, toRevision: 2 } });
const whole = Buffer.from(ndjson(...people, summary(2)));

const readers = {
  stream: (room) => room.stream().toArray(),
  snapshotStream: (room) => room.snapshotStream().toArray(),
  visitors: (room) => room.visitors().toArray(),
  export: async (room) =>
    `${await buffer(room.export())}`
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line)),
};

describe.each(Object.entries(readers))('%s', (_, read) => {
  it('decodes characters that are split across chunks', async () => {
    const { room } = await scripted([
      async (reply) => {
        for (const byte of whole) await setImmediate(reply.write(Buffer.of(byte)));
        reply.end();
      },
    ]);
    expect(await read(room)).toEqual(people);
  });

  it('throws wherever a list is cut, though the reply ends cleanly', async () => {
    let length = 0;
    const { room } = await scripted([(reply) => reply.end(whole.subarray(0, length))]);
    // Without its final newline, the summary still proves the list whole.
    for (; length < whole.length - 1; length++) {
      await expect(read(room), `at ${length}`).rejects.toMatchObject({ code: 'truncated' });
    }
    expect(await read(room)).toEqual(people);
  });

  it.each([
    ['the connection breaks', breakAfter(ndjson(...people))],
    ['a line is missing', answer(ndjson(people[0], summary(2)))],
    ['a line is no object', answer('null\n')],
  ])('throws, and does not start again, when %s', async (_, step) => {
    const { room, requests } = await scripted([step]);
    await expect(read(room)).rejects.toMatchObject({ code: 'truncated' });
    expect(requests).toHaveLength(1);
  });
});

it('sends nothing before the terminal, and then reports the head and the summary', async () => {
  const { room, requests } = await scripted([(reply) => reply.setHeader('room-revision', 1).end(whole)]);
  const told = [];
  const tell = (what) => told.push(what);
  room.stream().map(({ id }) => id);
  expect(await room.stream({ onHead: tell, onSummary: tell }).count()).toBe(2);
  expect(requests.map(({ url }) => url)).toEqual(['/v1/rooms/r/stream?summary=true']);
  expect(told).toMatchObject([{ epoch: 'e1', revision: 1 }, summary(2).summary]);
});

it.each(
  Object.entries({
    break: async (room) => {
      for await (const _ of room.stream()) break;
    },
    'a short circuit': (room) => room.stream().limit(1).toArray(),
    'an error': (room) =>
      expect(
        room
          .stream()
          .map(() => JSON.parse('?'))
          .toArray(),
      ).rejects.toThrow(SyntaxError),
    'an abort': async (room) => {
      const stop = new AbortController();
      await expect(room.stream({ signal: stop.signal }).forEach(() => void stop.abort('no'))).rejects.toBe(
        'no',
      );
    },
    'return() during next()': async (room) => {
      const chunks = room.export();
      await chunks.next();
      await Promise.all([chunks.next(), chunks.return()]);
    },
    'closing the client': async (room, client) => {
      const reading = room.stream().forEach(() => void client.close());
      await expect(reading).rejects.toMatchObject({ code: 'closed' });
    },
  }),
)('releases the socket on %s', async (_, leave) => {
  const { client, room, requests } = await scripted([begin(ndjson(...people))]);
  await leave(room, client);
  await eventually(() => expect(requests[0].closed).toBe(true));
});

it.each([
  ['chunked', {}],
  ['ended by closing, as an HTTP/1.0 proxy does', { connection: 'close' }],
])('holds the server back for a slow reader, who is not timed out: %s', async (_, headers) => {
  const total = 2000;
  const line = ndjson({ id: 'x'.repeat(32_000) });
  let sent = 0;
  const { room } = await scripted([
    async (reply) => {
      if (headers.connection) reply.removeHeader('transfer-encoding');
      reply.writeHead(200, headers);
      for (; sent < total; sent++) if (!reply.write(line)) await once(reply, 'drain');
      reply.end(ndjson(summary(total)));
    },
  ]);
  const lines = room.stream({ timeout: 1000 })[Symbol.asyncIterator]();
  await lines.next();
  await setTimeout(1500);
  expect(sent).toBeLessThan(total / 2);
  let count = 1;
  for await (const _ of lines) count++;
  expect(count).toBe(total);
});

it('survives a reply that is ended by closing while its reader is paused', async () => {
  const line = ndjson({ id: 'x'.repeat(1000) });
  let count = 0;
  const { room } = await scripted([
    ({ socket }) => socket.end(`HTTP/1.0 200 OK\r\n\r\n${line.repeat(count)}${ndjson(summary(count))}`),
  ]);
  for (count of [60, 70, 130, 200, 400]) {
    const chunks = [];
    for await (const chunk of room.export()) await setTimeout(30, chunks.push(chunk));
    expect(Buffer.concat(chunks).length).toBe(line.length * count);
  }
});

it('lets a reader write from within its loop, on a single connection', async () => {
  const { room } = await scripted([begin(ndjson(people[0])), answer({ revision: 2 })], { connections: 1 });
  const replies = room.stream().limit(1);
  for await (const { id } of replies) expect(await room.leave(id)).toMatchObject({ revision: 2 });
  expect.assertions(1);
});
