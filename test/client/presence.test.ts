import { expect, it } from 'vitest';
import { eventually } from './eventually.js';
import { answer, problem, scripted } from './scripted-server.js';
import { served } from './served.js';

const next = (presence, event) => new Promise((resolve) => presence.once(event, resolve));
const history = (room) =>
  room
    .changes({ after: 0, follow: false })
    .filter(({ occupant }) => occupant)
    .map(({ type, reason, occupant }) => [reason ?? type, occupant.data])
    .toArray();

it('renews by itself, which is no change, and leaves on dispose', async () => {
  const { room } = await served();
  const dana = await room.join('dana', { data: { team: 'red' }, ttl: 3 });
  const [before] = await room.leases('dana');
  await next(dana, 'renew');
  const [after] = await room.leases('dana');
  expect(after).toMatchObject({ lease: dana.lease, ttl: 3 });
  expect(Date.parse(after.expiresAt)).toBeGreaterThan(Date.parse(before.expiresAt));
  await dana[Symbol.asyncDispose]();
  expect(await history(room)).toEqual([
    ['enter', { team: 'red' }],
    ['left', { team: 'red' }],
  ]);
});

it("does not undo another's update, and comes back from an expiry with it, in one step", async () => {
  const { room, remote, relay } = await served();
  const dana = await remote.join('dana', { data: { team: 'red' }, ttl: 1.5 });
  await room.update('dana', { team: 'blue' });
  await eventually(() => expect(dana.occupant.data).toEqual({ team: 'blue' }));

  relay.cut();
  expect(await next(dana, 'retry')).toMatchObject({ name: 'RoomstreamError' });
  await eventually(async () => expect(await room.get('dana')).toBeUndefined());
  relay.mend();
  await next(dana, 'reenter');
  expect(await history(room)).toEqual([
    ['enter', { team: 'red' }],
    ['update', { team: 'blue' }],
    ['expired', { team: 'blue' }],
    ['enter', { team: 'blue' }],
  ]);
});

it('is not pinned by an enter that only sets data, as it is by ttl: null', async () => {
  const { room } = await served();
  const dana = await room.join('dana');
  await room.enter('dana', { data: { role: 'host' } });
  expect(await room.leases('dana')).toMatchObject([{ lease: dana.lease }]);
  await room.enter('dana', { ttl: null });
  await dana.leave();
  expect(await room.leases('dana')).toMatchObject([{ lease: null, ttl: null }]);
});

it('renews while someone updates without pause', async () => {
  const { room } = await served();
  const dana = await room.join('dana', { ttl: 3 });
  let renewed = false;
  dana.on('renew', () => {
    renewed = true;
  });
  let n = 0;
  while (!renewed) await room.update('dana', { n: ++n });
  expect(await room.get('dana')).toMatchObject({ data: { n }, revision: n + 1 });
});

it('remembers its own update at once, and enters again to make one', async () => {
  const { room } = await served();
  const dana = await room.join('dana', { data: { team: 'red' }, ttl: 600, reenter: true });
  await dana.update({ hat: true });
  await room.leave('dana');
  const { occupant } = await dana.update({ coat: true });
  expect(occupant.data).toEqual({ team: 'red', hat: true, coat: true });
  await dana.leave();
  await expect(dana.update({ hat: null })).rejects.toMatchObject({ code: 'not-in-room' });
});

it('keeps trying while the room is full', async () => {
  const { room } = await served();
  await room.setCapacity(1);
  const dana = await room.join('dana', { ttl: 0.6, reenter: true });
  await room.batch([
    { op: 'leave', id: 'dana' },
    { op: 'enter', id: 'ashley' },
  ]);
  await eventually(async () => expect(await next(dana, 'retry')).toMatchObject({ code: 'room-full' }));
  await expect(room.join('brett')).rejects.toMatchObject({ code: 'room-full' });
  const [occupant] = await Promise.all([next(dana, 'reenter'), room.leave('ashley')]);
  expect(occupant.id).toBe('dana');
});

it('counts two joins as one person, who leaves with the last, and closing the client leaves', async () => {
  const { room, remote, remoteClient } = await served();
  const tab = await room.join('dana');
  await remote.join('dana');
  expect(await room.leases('dana')).toHaveLength(2);
  expect(await tab.leave()).toMatchObject({ changed: false });
  expect(await room.info()).toMatchObject({ count: 1, revision: 1 });
  await remoteClient.close();
  expect(await room.get('dana')).toBeUndefined();
});

it('leaves when the client is closed during the join', async () => {
  const { room, remote, remoteClient } = await served();
  await Promise.all([remote.join('dana'), remoteClient.close()]);
  expect(await room.get('dana')).toBeUndefined();
});

it('sends its leave only after a renewal under way has been answered', async () => {
  const entry = { revision: 1, occupant: { id: 'dana', data: {}, revision: 1 } };
  let held: { end(text: string): void };
  const hold = (reply) => {
    held = reply;
  };
  const { room, requests } = await scripted([answer(entry), hold, answer({ changed: true })]);
  const dana = await room.join('dana', { ttl: 3 });
  await eventually(() => expect(held).toBeDefined());
  const leaving = dana.leave();
  await room.info();
  held.end(JSON.stringify(entry));
  await leaving;
  expect(requests.map(({ method }) => method)).toEqual(['PUT', 'PUT', 'GET', 'DELETE']);
});

it('sends updates in the order of their calls, also past one that fails, and leaves after them', async () => {
  const occupant = { id: 'dana', data: {}, revision: 1 };
  const done = answer({ revision: 1, changed: true, occupant });
  let release: () => void;
  const held = (reply, request) => {
    release = () => problem(413, 'limit-exceeded')(reply, request);
  };
  const { room, requests } = await scripted([done, held, done]);
  const dana = await room.join('dana');
  const patch = { typing: true };
  const first = dana.update(patch).catch(({ code }) => code);
  patch.typing = false;
  const rest = [dana.update(patch), dana.leave()];
  await eventually(() => expect(release).toBeDefined());
  // A whole round trip, in which the others would have arrived.
  await room.info();
  release();
  expect(await first).toBe('limit-exceeded');
  await Promise.all(rest);
  expect(requests.slice(1).map(({ method, body }) => `${method} ${body}`)).toEqual([
    'PATCH {"data":{"typing":true}}',
    'GET ',
    'PATCH {"data":{"typing":false}}',
    'DELETE ',
  ]);
});
