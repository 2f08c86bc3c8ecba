import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Tree } from '../../src/consistency/tree/tree.js';
import { ByteCache } from '../../src/routes/reply/byte-cache.js';
import { lineReader, serve } from '../support/http.js';
import { badge, collected, crowd } from '../support/rooms.js';

// About 50 MB in at least 400 chunks: far more than the buffers of a socket hold.
const COUNT = 51_200;
const CHUNKS = 400;

afterEach(() => void vi.restoreAllMocks());

async function start(options = {}) {
  const server = await serve(options);
  const room = server.rooms.room('r');
  await room.import(crowd(COUNT, { padding: 'x'.repeat(900) }), {});
  const chunks = vi.spyOn(ByteCache.prototype, 'get');

  /** Opens a read, takes nothing, and returns once the server can hand the socket no more. */
  async function stall(path) {
    const arrived = once(server.app.server, 'request');
    const response = await server.open(path, { accept: 'application/x-ndjson' });
    const [, sending] = await arrived;
    for (let seen = -1; seen !== chunks.mock.calls.length || !sending.writableNeedDrain; ) {
      seen = chunks.mock.calls.length;
      await server.get('/healthz');
    }
    return { response, sending };
  }
  return { ...server, room, stall, chunksSent: () => chunks.mock.calls.length };
}

test('over HTTP the stream lists Dana and Ashley, and a snapshot read alongside does not', async () => {
  const { call, stall } = await start();
  await call('PUT', 'r/occupants/1-dana');
  const reads = [await stall('r/stream?summary=true'), await stall('r/snapshot')];
  await call('DELETE', 'r/occupants/1-dana');
  await call('PUT', 'r/occupants/z-ashley');
  const [stream, snapshot] = await Promise.all(reads.map(({ response }) => lineReader(response)()));
  expect(stream.pop()).toEqual({ summary: { count: COUNT + 2, fromRevision: 2, toRevision: 4 } });
  expect([stream[0].id, stream.at(-1).id]).toEqual(['1-dana', 'z-ashley']);
  expect([snapshot[0].id, snapshot.at(-1).id]).toEqual(['1-dana', badge(COUNT - 1)]);
});

describe.each(['stream', 'snapshot'])('the %s', (read) => {
  test('touches one chunk for limit=10, and none for HEAD', async () => {
    const { call, get } = await start();
    const seeks = vi.spyOn(Tree.prototype, 'chunkAfter');
    const seeksInRoom = () => seeks.mock.contexts.filter(({ count }) => count === COUNT).length;
    expect(await call('HEAD', `r/${read}`)).toMatchObject({ status: 200, headers: { 'room-revision': '1' } });
    expect(seeksInRoom()).toBe(0);
    await get(`r/${read}?limit=10`);
    expect(seeksInRoom()).toBe(1);
  });

  test('stops with its reader, buffers little, delays no writer, and frees all on a disconnect', async () => {
    const { call, get, room, stall, chunksSent } = await start({ limits: { maxStreams: 1 } });
    const version = new WeakRef((await room.state()).tree);
    const { response, sending } = await stall(`r/${read}`);
    expect((await call('PUT', 'r/occupants/dana')).status).toBe(201);
    expect(chunksSent()).toBeLessThan(CHUNKS / 2);
    expect(sending.writableLength).toBeLessThan(400_000);
    expect(await collected(version)).toBe(read === 'stream');

    response.destroy();
    await once(sending, 'close');
    expect(chunksSent()).toBeLessThan(CHUNKS / 2);
    expect((await get(`r/${read}?limit=1`)).status).toBe(200);
    expect(await collected(version)).toBe(true);
  });

  test('never looks complete when it fails part way', async () => {
    const { stall } = await start();
    const { response } = await stall(`r/${read}`);
    vi.mocked(ByteCache.prototype.get).mockImplementation(() => {
      throw new Error('out of memory');
    });
    await expect(text(response)).rejects.toThrow('aborted');
  });
});

test('a reader that never pushes back still lets a writer in', async () => {
  const { open, call } = await start();
  // This filter matches nobody, so the socket never makes the walk wait.
  const seek = Tree.prototype.chunkAfter;
  let [started, done] = [false, false];
  vi.spyOn(Tree.prototype, 'chunkAfter').mockImplementation(function (key) {
    if (this.count < COUNT) return seek.call(this, key);
    if (!started) call('PUT', 'r/occupants/dana').then(() => (done = true));
    started = true;
    // The room has no end until the write is through.
    return seek.call(this, done ? key : undefined);
  });
  const lines = await lineReader(await open('r/stream?where=id:eq:nobody&summary=true'))();
  expect(lines).toEqual([{ summary: { count: 0, fromRevision: 1, toRevision: 2 } }]);
});
