import { expect, onTestFinished, test } from 'vitest';
import { gatedStore } from '../../support/gated-store.js';
import { serve } from '../../support/http.js';
import { idsIn } from '../../support/rooms.js';
import { connect } from '../../support/socket.js';

const dana = { room: 'r', id: 'dana' };

async function gated(options = {}) {
  const control = gatedStore();
  const server = await serve({ store: control.store, ...options });
  return { ...server, ...(await connect(server.url)), control };
}

test('writes that are sent together share commits, and are answered in order', async () => {
  const { socket, ask, control, rooms } = await gated();
  const refs = [];
  socket.on('message', (bytes) => refs.push(JSON.parse(bytes).ref));
  const { reached, release } = control.hold('r');
  onTestFinished(() => release());
  const first = ask('join', dana);
  await reached;
  const updates = Array.from({ length: 50 }, (_, n) => ask('update', { ...dana, data: { n } }));
  const refused = ask('update', { ...dana, data: 1 });
  const elsewhere = ask('join', { room: 'other', id: 'dana' });
  await expect.poll(() => idsIn(rooms.room('other'))).toEqual(['dana']);
  expect(refs).toEqual([]);
  release();
  await Promise.all([first, refused, elsewhere]);
  expect((await Promise.all(updates)).map(({ revision, occupant }) => revision - occupant.data.n)).toEqual(
    Array(50).fill(2),
  );
  expect(refs).toEqual(Array.from({ length: 53 }, (_, n) => n + 2));
  expect(control.commits).toHaveLength(3);
});

test('a feed opens after the writes that were sent before it', async () => {
  const { ask, control, linesUntil, rooms } = await gated();
  const { reached, release } = control.hold('r');
  onTestFinished(() => release());
  void ask('join', dana);
  await reached;
  const feed = ask('follow', { room: 'r' });
  void ask('join', { room: 'other', id: 'dana' });
  await expect.poll(() => idsIn(rooms.room('other'))).toEqual(['dana']);
  release();
  expect((await linesUntil(await feed, 'synced')).map(({ type }) => type)).toEqual([
    'reset',
    'present',
    'synced',
  ]);
});

test("a write does not overtake a resume, or one that the host's rule is slow to allow", async () => {
  let asked = 0;
  const authorize = () => asked++ > 0 || new Promise((resolve) => setTimeout(resolve, 20, true));
  const { ask, rooms } = await gated({ authorize });
  const resume = { lease: 'old', epoch: rooms.epoch, revision: 0 };
  const [, updated] = await Promise.all([
    ask('join', { ...dana, data: { a: 1 }, resume }),
    ask('update', { ...dana, data: { b: 2 } }),
  ]);
  expect(updated.occupant.data).toEqual({ a: 1, b: 2 });
});

test('a socket whose writes are held up keeps only a window of them, and loses none', async () => {
  const { ask, control, rooms } = await gated();
  await ask('join', dana);
  const before = rooms.set.budget.used;
  const { reached, release } = control.hold('r');
  onTestFinished(() => release());
  const note = 'x'.repeat(10_000);
  const updates = Array.from({ length: 400 }, (_, n) => ask('update', { ...dana, data: { n, note } }));
  await reached;
  await expect.poll(() => rooms.set.budget.used - before).toBeGreaterThan(300_000);
  expect(rooms.set.budget.used - before).toBeLessThan(1_000_000);
  release();
  expect((await Promise.all(updates)).at(-1)).toMatchObject({ revision: 401 });
});

test("a write's answer and its change reach the writer together, the answer first", async () => {
  const { ask, socket, linesUntil } = await gated();
  await ask('join', dana);
  const feed = await ask('follow', { room: 'r' });
  await linesUntil(feed, 'synced');
  const packet = new Promise((resolve) => socket._socket.once('data', (bytes) => resolve(String(bytes))));
  await ask('update', { ...dana, data: { n: 1 } });
  expect(await packet).toMatch(/"type":"ok".*"type":"update"/s);
});
