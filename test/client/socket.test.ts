import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { signToken } from '../../src/routes/access/sign-token.js';
import { SECRET } from '../routes/access/signed.js';
import { startServer } from '../support/server.js';
import { eventually } from './eventually.js';
import { served } from './served.js';

const overSocket = (options = {}, client = {}) => served(options, undefined, { socket: true, ...client });
const requestsIn = (relay) => relay.sent.match(/(?:GET|PUT|PATCH|DELETE) \/\S*/g);
const history = (room) =>
  room
    .changes({ after: 0, follow: false })
    .filter(({ occupant }) => occupant)
    .map(({ type, reason, occupant }) => `${reason ?? type} ${occupant.id}`)
    .toArray();

it('carries all joins and feeds on one socket, and after a cut resumes each from its own revision', async () => {
  const { client, remoteClient, relay } = await overSocket();
  const open = async (name) => {
    const room = remoteClient.room(name);
    const [dana, live, count] = await Promise.all([
      room.join('dana', { linger: 60 }),
      room.live(),
      room.liveCollect('counting()', { every: 0.05 }),
    ]);
    return { dana, live, count, direct: client.room(name) };
  };
  const rooms = await Promise.all(['a', 'b'].map(open));
  await rooms[0].live.reached((await rooms[0].dana.update({ typing: true })).revision);
  expect(requestsIn(relay)).toEqual(['GET /v1/socket']);

  relay.cut();
  const back = rooms.map(({ dana }) => once(dana, 'renew'));
  for (const { direct } of rooms) await direct.enter('ashley');
  relay.mend();
  await Promise.all(back);
  for (const { dana, live, count, direct } of rooms) {
    await eventually(() => expect([live.size, count.result]).toEqual([2, 2]));
    expect(await direct.leases('dana')).toMatchObject([{ lease: dana.lease }]);
  }
  expect(requestsIn(relay)).toEqual(['GET /v1/socket']);
  expect(relay.received).not.toContain('"reset"');
  expect(await history(rooms[0].direct)).toEqual(['enter dana', 'update dana', 'enter ashley']);
});

it('comes back after its own lingering, even with reenter: false, but not after a removal in the break', async () => {
  const { room, remote, relay } = await overSocket();
  const dana = await remote.join('dana', { data: { team: 'red' }, linger: 0.1, reenter: false });
  const erin = await remote.join('erin', { linger: 60, reenter: false });
  relay.cut();
  await room.leave('erin');
  await eventually(async () => expect(await room.get('dana')).toBeUndefined());
  relay.mend();
  await Promise.all([once(dana, 'reenter'), once(erin, 'removed')]);
  expect((await room.snapshot()).occupants).toMatchObject([{ id: 'dana', data: { team: 'red' } }]);
});

it('shows no leave when another server takes over the store', async () => {
  const store = await mkdtemp(join(tmpdir(), 'roomstream-socket-'));
  onTestFinished(() => rm(store, { recursive: true }));
  const { server, remote, relay } = await overSocket({ store });
  const [dana, live] = [await remote.join('dana', { linger: 0 }), await remote.live()];
  const back = Promise.all([once(dana, 'renew'), once(live, 'reconnect')]);
  await server.close();
  const next = await startServer({ store });
  onTestFinished(next.close);
  relay.target = next.url;
  await back;
  expect(await history(next.rooms.room('r'))).toEqual(['enter dana']);
});

it('notices a server that has gone silent', async () => {
  const { room, remote, relay } = await overSocket({ heartbeatSeconds: 0.5 });
  const live = await remote.live();
  relay.stall();
  expect(await once(live, 'disconnect')).toMatchObject([{ code: 'timeout' }]);
  await live.reached((await room.enter('dana')).revision);
});

it('unsubscribes a reader that falls behind, holds up no other, and loses nothing', async () => {
  const { server, remote } = await overSocket();
  const onDisconnect = vi.fn();
  const slow = remote.changes({ after: 0, onDisconnect })[Symbol.asyncIterator]();
  await slow.next();
  const live = await remote.live();
  const padding = 'x'.repeat(8000);
  for (let n = 1; n <= 8; n++) {
    await server.rooms
      .room('r')
      .import(Array.from({ length: 100 }, (_, id) => ({ id, data: { n, padding } })));
    await live.reached(n);
  }
  await eventually(() => expect(server.rooms.set.stats.feeds).toBe(1));
  const revisions = [];
  while (revisions.length < 800) {
    const { value } = await slow.next();
    if (value.occupant) revisions.push(value.revision);
  }
  await slow.return();
  expect(revisions).toEqual(Array.from({ length: 800 }, (_, i) => 1 + Math.floor(i / 100)));
  expect(onDisconnect).not.toHaveBeenCalled();
});

it('undoes a join that was given up after it had been sent', async () => {
  const { room, remote } = await overSocket();
  await remote.live();
  const stop = new AbortController();
  const joining = remote.join('dana', { signal: stop.signal });
  setImmediate(() => stop.abort('enough'));
  await expect(joining).rejects.toBe('enough');
  await eventually(async () => expect(await history(room)).toEqual(['enter dana', 'left dana']));
});

it('replaces a token that the socket refuses', async () => {
  const good = await signToken({ sub: 'dana', rooms: { r: ['join'] } }, SECRET);
  const token = vi.fn(() => good).mockReturnValueOnce('stale');
  const { remote } = await overSocket({ jwtSecret: [SECRET] }, { token });
  await remote.join('dana');
  await expect(remote.join('erin')).rejects.toMatchObject({ status: 403, outcome: 'refused' });
  expect(token).toHaveBeenCalledTimes(2);
});

it('names the limit when data is too large for a message, and goes on', async () => {
  const { remote } = await overSocket();
  const dana = await remote.join('dana');
  await expect(dana.update({ text: 'x'.repeat(600_000) })).rejects.toThrow('--max-user-message-bytes');
  expect(await dana.update({ text: 'x' })).toMatchObject({ revision: 2 });
});
