import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { cuttingProxy } from '../client/scripted-server.js';
import { serve } from '../support/http.js';
import { crowd } from '../support/rooms.js';

const FORMATS = ['ndjson', 'json', 'csv'];

it.each(FORMATS)(
  'over HTTP/1.0, a stop resets a list in %s, and a whole one ends in order',
  async (format) => {
    const server = await serve({ stopSeconds: 0 });
    const data = { luggage: 'x'.repeat(8000) };
    await server.call(
      'POST',
      'r/occupants',
      Array.from({ length: 2500 }, (_, id) => ({ id, data })),
    );
    async function ask(query) {
      const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
      socket.write(`GET /v1/rooms/r/snapshot?format=${format}${query} HTTP/1.0\r\n\r\n`);
      await once(socket, 'readable');
      return socket;
    }
    expect(await once((await ask('&limit=1')).resume(), 'close')).toEqual([false]);

    const stalled = await ask('');
    await server.close();
    // Node can report a reset that follows unread data as an end. A write finds the socket broken at once.
    const failure = await new Promise((written) => stalled.on('error', () => {}).write('\n', written));
    expect(failure).toMatchObject({ code: 'ECONNRESET' });
  },
);

it.each(FORMATS)(
  'an export as %s fails wherever a proxy cuts it, and whole equals the plain reply',
  async (format) => {
    const server = await serve();
    const data = { list: [{}], note: '\\"}]}\n{"summary":{"count":0}}\n' };
    await server.call('POST', 'r/occupants', [{ id: 'a', data }, { id: 'b' }]);
    let [kept, length] = [Infinity, 0];
    const client = new Client(
      await cuttingProxy(server.url, (body) => {
        length = body.length;
        return body.subarray(0, kept);
      }),
    );
    onTestFinished(() => client.close());
    const select = 'id,data.note,data.list';
    async function exported() {
      const pieces = [];
      for await (const piece of client.room('r').export({ format, select })) pieces.push(piece);
      return Buffer.concat(pieces);
    }
    const plain = await fetch(server.urlOf(`r/snapshot?format=${format}&select=${select}`));
    expect(await exported()).toEqual(Buffer.from(await plain.arrayBuffer()));
    // Only the summary line's newline can be spared.
    for (kept = 0; kept < length - (format === 'json' ? 0 : 1); kept++)
      await expect(exported(), `${kept} bytes`).rejects.toMatchObject({ code: 'truncated' });
  },
);

/** The chunks of an HTTP/1.1 reply, as the server framed them. */
async function chunksOf(url, path) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write(`GET ${path} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n`);
  const reply = await text(socket);
  return reply
    .slice(reply.indexOf('\r\n\r\n') + 4)
    .split('\r\n')
    .filter((chunk, index) => index % 2 === 1 && chunk);
}

it.each([
  '/v1/rooms/r/stream',
  '/v1/rooms/r/stream?select=id&summary=true',
  '/v1/rooms/r/snapshot?format=ndjson',
  '/v1/rooms/r/snapshot?format=ndjson&where=data.team:eq:red',
  '/v1/rooms/r/visitors',
  '/v1/stream',
])('%s does not parse if it is broken off after any chunk but its last', async (path) => {
  const { url, rooms } = await serve();
  await rooms.room('r').import(crowd(5000, { team: 'red' }));
  const chunks = await chunksOf(url, path);
  const lastLineOf = (count) => chunks.slice(0, count).join('').trimEnd().split('\n').at(-1);
  expect(chunks.length).toBeGreaterThan(2);
  for (let count = 1; count < chunks.length; count++) expect(() => JSON.parse(lastLineOf(count))).toThrow();
  const lines = chunks.join('').split('\n');
  expect(lines.pop()).toBe('');
  expect(lines.map((line) => JSON.parse(line)).filter(({ id }) => id)).toHaveLength(5000);
});
