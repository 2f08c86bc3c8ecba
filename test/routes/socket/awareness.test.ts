import { expect, onTestFinished, test } from 'vitest';
import { signToken } from '../../../src/index.js';
import { gatedStore } from '../../support/gated-store.js';
import { serve } from '../../support/http.js';
import { connect } from '../../support/socket.js';
import { SECRET } from '../access/signed.js';

const JOIN = 50;

async function watched(options = {}) {
  const server = await serve({ jwtSecret: SECRET, ...options });
  const as = async (sub, ...r) => connect(server.url, await signToken({ sub, rooms: { r } }, SECRET));
  const [dana, watcher] = [await as('dana', 'join'), await as('brett', 'read')];
  const feed = await watcher.ask('follow', { room: 'r', awareness: true });
  const send = (awareness, ref = JOIN) =>
    dana.socket.send(JSON.stringify({ type: 'awareness', ref, awareness }));
  /** Resolves once the watcher's latest line has this value. */
  async function seen(value) {
    for (;;) {
      const line = (await watcher.linesUntil(feed, 'awareness')).findLast(({ type }) => type === 'awareness');
      if (JSON.stringify(line.awareness) === JSON.stringify(value)) return line;
    }
  }
  const join = () => dana.ask('join', { ref: JOIN, room: 'r', id: 'dana', linger: 30 });
  return { ...server, dana, watcher, send, seen, join };
}

test('a value may follow its join at once, is not answered, and uses up no rate', async () => {
  const { dana, send, seen, join } = await watched({ limits: { maxUserRate: 1 } });
  const joined = join();
  for (let n = 1; n <= 100; n++) send({ n });
  expect(await seen({ n: 100 })).toMatchObject({ id: 'dana', lease: (await joined).lease });
  send(null);
  await seen(null);
  expect((await dana.ask('ping')).type).toBe('ok');
  expect(dana.unread).toEqual([]);
});

test('a value that is refused leaves the join and the old value standing', async () => {
  const { dana, watcher, send, seen, join } = await watched();
  const { lease } = await join();
  send({ typing: true });
  await seen({ typing: true });
  for (const [value, ref, status] of [
    [{ note: 'x'.repeat(4096) }, JOIN, 413],
    [[1], JOIN, 400],
    [undefined, JOIN, 400],
    [{}, 99, 404],
  ]) {
    send(value, ref);
    expect(await dana.next(({ type }) => type === 'error')).toMatchObject({
      ref,
      of: 'awareness',
      problem: { status },
    });
  }
  const late = await watcher.ask('follow', { room: 'r', awareness: true });
  const line = { type: 'awareness', id: 'dana', lease, awareness: { typing: true } };
  expect(await watcher.linesUntil(late, 'synced')).toContainEqual(line);
});

test('a value waits for no write, and neither does its end with the socket', async () => {
  const control = gatedStore();
  const { dana, send, seen, join } = await watched({ store: control.store });
  await join();
  const { reached, release } = control.hold('r');
  onTestFinished(() => release());
  dana.socket.send(JSON.stringify({ type: 'update', ref: 7, room: 'r', id: 'dana', data: { a: 1 } }));
  await reached;
  send({ typing: true });
  await seen({ typing: true });
  dana.socket.terminate();
  expect(await seen(null)).toMatchObject({ id: 'dana' });
  release();
});

test('a socket that floods is read at the allowed rate, and its last value arrives', async () => {
  const { send, seen, join } = await watched();
  await join();
  const [note, began] = ['x'.repeat(3900), performance.now()];
  // Each counts as four, so this is the burst and one second more.
  for (let n = 1; n <= 1500; n++) send({ n, note });
  await seen({ n: 1500, note });
  expect(performance.now() - began).toBeGreaterThan(990);
});
