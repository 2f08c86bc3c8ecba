import { once } from 'node:events';
import { describe, expect, test, vi } from 'vitest';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { lineReader, serve } from '../support/http.js';
import { connect } from '../support/socket.js';

describe('over HTTP, a consumer that stalls', () => {
  async function stalled(options = {}) {
    const store = new MemoryStore();
    const logReads = vi.spyOn(store, 'changes');
    // A busy machine can take longer over this than a heartbeat's usual 15 s.
    const server = await serve({ store, heartbeatSeconds: 3600, ...options });
    const arrived = once(server.app.server, 'request');
    const response = await server.open('r/changes');
    const [, sending] = await arrived;
    // 40 MB, which is more than the socket and the room's tail hold together.
    for (let round = 0; round < 800; round++) {
      await server.rooms.room('r').enter('dana', { data: { round, padding: 'x'.repeat(50_000) } });
      await new Promise(setImmediate);
    }
    return { ...server, response, sending, logReads };
  }

  test('is not buffered for, and later gets every change from the log', async () => {
    const { response, sending, logReads } = await stalled();
    expect(sending.writableLength).toBeLessThan(1_000_000);
    const lines = (await lineReader(response)(({ revision, last }) => revision === 800 && last)).slice(2);
    expect(lines.map(({ revision }) => revision)).toEqual(
      Array.from({ length: 800 }, (_, index) => index + 1),
    );
    expect(logReads).toHaveBeenCalled();
  });

  test('holds little of the log at a time, however large its changes are', async () => {
    const { app, open } = await stalled();
    const arrived = once(app.server, 'request');
    await open('r/changes?after=0');
    const [, sending] = await arrived;
    await expect.poll(() => sending.writableNeedDrain).toBe(true);
    expect(sending.writableLength).toBeLessThan(1_000_000);
  });

  test('is told when it has fallen behind what is kept', async () => {
    const { response, rooms } = await stalled({ retention: { changes: 10 } });
    await rooms.set.tidy();
    let text = '';
    response.setEncoding('utf8').on('data', (piece) => {
      text = (text + piece).slice(-1000);
    });
    await new Promise((closed) => response.on('close', closed));
    expect(JSON.parse(text.trim().split('\n').at(-1))).toMatchObject({
      type: 'error',
      problem: { code: 'history-compacted', oldestRevision: 790 },
    });
    expect(response.complete).toBe(false);
  });
});

describe('over the socket', () => {
  async function stalled(options = {}) {
    const server = await serve(options);
    const room = server.rooms.room('r');
    const client = await connect(server.url);
    const feed = await client.ask('follow', { room: 'r' });
    client.socket.pause();
    // More than the kernel's buffers hold.
    for (let n = 0; n < 500; n++) await room.enter('dana', { data: { n, note: 'x'.repeat(60_000) } });
    return { ...server, room, client, feed };
  }

  test('a feed waits for a client that reads nothing, and then loses nothing', async () => {
    const { rooms, room, client, feed } = await stalled();
    expect(rooms.set.stats.feedLag).toBeGreaterThan(100);
    await room.leave('dana');
    client.socket.resume();
    const changes = (await client.linesUntil(feed, 'leave')).filter(({ occupant }) => occupant);
    expect(changes.map(({ revision }) => revision)).toEqual(Array.from({ length: 501 }, (_, n) => n + 1));
  });

  test('a client that keeps pinging and reads nothing is dropped, because its pongs would pile up', async () => {
    const { rooms, client } = await stalled();
    for (let n = 0; n < 100; n++) client.socket.ping();
    await expect.poll(() => rooms.set.permits.allReturned, { timeout: 10_000 }).toBe(true);
  });

  test('a client that goes while it is being waited for leaves nothing held', async () => {
    const { rooms, client } = await stalled();
    client.socket.terminate();
    await expect.poll(() => rooms.set.permits.allReturned, { timeout: 20_000 }).toBe(true);
  });
});
