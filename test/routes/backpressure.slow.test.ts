import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Bookmark } from '../../src/consistency/tree/bookmark.js';
import { Tree } from '../../src/consistency/tree/tree.js';
import { lineReader, serve } from '../support/http.js';
import { badge, collected, crowd } from '../support/rooms.js';
import { countSeeks, currentVersion } from '../support/seeks.js';

// About 50 MB: far more than the buffers of a socket hold.
const COUNT = 51_200;
const BYTES = COUNT * 900;

afterEach(() => void vi.restoreAllMocks());

async function start(options = {}) {
  const server = await serve(options);
  const room = server.rooms.room('r');
  await room.import(crowd(COUNT, { padding: 'x'.repeat(900) }), {});
  const seeks = countSeeks(COUNT);

  /** Opens a read, takes nothing, and returns once the server can hand the socket no more. */
  async function stall(path) {
    const arrived = once(server.app.server, 'request');
    const response = await server.open(path, { accept: 'application/x-ndjson' });
    const [, sending] = await arrived;
    for (let seen = -1; seen !== sending.socket.bytesWritten || !sending.writableNeedDrain; ) {
      seen = sending.socket.bytesWritten;
      await server.get('/healthz');
    }
    return { response, sending };
  }
  return { ...server, room, stall, seeks };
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
    const { call, get, seeks } = await start();
    expect(await call('HEAD', `r/${read}`)).toMatchObject({ status: 200, headers: { 'room-revision': '1' } });
    expect(seeks.count).toBe(0);
    await get(`r/${read}?limit=10`);
    expect(seeks.count).toBe(1);
  });

  test('stops with its reader, buffers little, delays no writer, and frees all on a disconnect', async () => {
    const { call, get, room, stall, seeks } = await start({ limits: { maxStreams: 1 } });
    const version = await currentVersion(room);
    seeks.count = 0;
    const { response, sending } = await stall(`r/${read}`);
    expect((await call('PUT', 'r/occupants/dana')).status).toBe(201);
    const stalledAt = seeks.count;
    expect(stalledAt).toBeGreaterThan(0);
    expect(sending.socket.bytesWritten).toBeLessThan(BYTES / 2);
    expect(sending.writableLength).toBeGreaterThan(0);
    expect(sending.writableLength).toBeLessThan(400_000);
    expect(await collected(version)).toBe(read === 'stream');

    response.destroy();
    await once(sending, 'close');
    expect(await collected(version)).toBe(true);
    expect(seeks.count).toBe(stalledAt);

    // The only place for a list is free again, and a whole read shows how little the stalled one took.
    const whole = await get(`r/${read}?select=id`);
    expect(whole.status).toBe(200);
    expect(stalledAt).toBeLessThan((seeks.count - stalledAt) / 2);
  });

  test('never looks complete when it fails part way', async () => {
    const { stall } = await start();
    const { response } = await stall(`r/${read}`);
    vi.spyOn(Tree.prototype, 'leafAfter').mockImplementation(() => {
      throw new Error('out of memory');
    });
    await expect(text(response)).rejects.toThrow('aborted');
  });
});

test('a reader that never pushes back still lets a writer in', async () => {
  const { open, call } = await start();
  // This filter matches nobody, so the socket never makes the walk wait.
  const seek = Tree.prototype.leafAfter;
  let [started, done] = [false, false];
  vi.spyOn(Tree.prototype, 'leafAfter').mockImplementation(function (bookmark) {
    if (this.count < COUNT) return seek.call(this, bookmark);
    if (!started) call('PUT', 'r/occupants/dana').then(() => (done = true));
    started = true;
    // The room has no end until the write is through.
    return seek.call(this, done ? bookmark : new Bookmark());
  });
  const lines = await lineReader(await open('r/stream?where=id:eq:nobody&summary=true'))();
  expect(lines).toEqual([{ summary: { count: 0, fromRevision: 1, toRevision: 2 } }]);
});
