import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Client } from '../../src/client/index.js';
import { signToken } from '../../src/routes/access/sign-token.js';
import { SECRET } from '../routes/access/signed.js';
import { eventually } from './eventually.js';
import { answer, scripted } from './scripted-server.js';
import { served } from './served.js';

const dataOf = async (room) => (await room.get('dana'))?.data;
const sign = (claims = {}, secret = SECRET) =>
  signToken({ sub: 'dana', rooms: { r: ['read', 'join'] }, ...claims }, secret);

describe.each([
  ['HTTP', false],
  ['the socket', true],
])('over %s', (_, socket) => {
  const start = (options = {}) => served(options, undefined, { socket });
  /** `room` is embedded, and needs no token. */
  async function signedIn(token) {
    const { server, ...rest } = await served({ jwtSecret: [SECRET] }, undefined, { socket, token });
    return { ...rest, room: server.rooms.room('r') };
  }

  describe('updates', () => {
    it('at 60 Hz over a slow link are each sent by the write after the one under way', async () => {
      const { room, remote, relay } = await start();
      relay.delay = 40;
      const dana = await remote.join('dana');
      let answered = 1;
      const waits = [];
      for (let x = 1; x <= 30; x++) {
        const before = answered;
        // As a pointer that leaves the page and comes back, which no plain merge of patches can express.
        const update = dana.update({ cursor: x % 3 === 1 ? null : { [`x${x}`]: x } });
        waits.push(
          update.then(({ revision }) => {
            answered = revision;
            return revision - before;
          }),
        );
        await sleep(16);
      }
      expect(Math.max(...(await Promise.all(waits)))).toBeLessThanOrEqual(2);
      expect(await dataOf(room)).toEqual({ cursor: { x29: 29, x30: 30 } });
    });

    it('that replace an object also remove what someone else has put in it', async () => {
      const { room, remote, relay } = await start();
      const dana = await remote.join('dana', { data: { cursor: { x: 1 } } });
      await room.update('dana', { cursor: { y: 2 } });
      relay.cut();
      const updates = [dana.update({ cursor: null }), dana.update({ cursor: { z: 3 } })];
      relay.mend();
      await Promise.all(updates);
      expect(await dataOf(room)).toEqual({ cursor: { z: 3 } });
    });

    it('that wait are not lost with one among them that is refused', async () => {
      const { room, remote } = await start();
      const dana = await remote.join('dana');
      const patches = [{ a: 1 }, { b: 2 }, { huge: 'x'.repeat(100_000) }, 'text', { c: 3 }, { d: 4 }];
      const results = await Promise.allSettled(patches.map((patch) => dana.update(patch)));
      expect(results.map(({ reason }) => reason?.status)).toEqual([
        undefined,
        undefined,
        413,
        400,
        undefined,
        undefined,
      ]);
      expect(await dataOf(room)).toEqual({ a: 1, b: 2, c: 3, d: 4 });
    });

    it('made during an outage are applied afterwards, as one, though the lease has ended', async () => {
      const { room, remote, relay } = await start();
      const dana = await remote.join('dana', { data: { team: 'red' }, ttl: 0.3, linger: 0 });
      relay.cut();
      const updates = [dana.update({ a: 1 }), dana.update({ b: 2 })];
      await eventually(async () => expect(await room.get('dana')).toBeUndefined());
      relay.mend();
      const [first, second] = await Promise.all(updates);
      expect(first).toBe(second);
      expect(await dataOf(room)).toEqual({ team: 'red', a: 1, b: 2 });
    });

    it.each([
      ['timed out', { timeout: 200, retries: 0 }, false],
      ['lost its connection', undefined, true],
    ])('never land after a later one, when one has %s', async (_, options, breaks) => {
      const { room, remote, relay } = await start({ heartbeatSeconds: 60 });
      const dana = await remote.join('dana', { data: { typing: false }, ttl: 600 });
      const holding = relay.holdBack();
      const first = dana.update({ typing: true }, options).catch(({ code }) => code);
      const late = await holding;
      if (!breaks) expect(await first).toBe('timeout');
      late.breakOff();
      // It changes nothing, so no condition on a revision would keep the first out.
      await dana.update({ typing: false });
      await late.deliver();
      expect(await dataOf(room)).toEqual({ typing: false });
      expect(await room.leases('dana')).toMatchObject([{ lease: dana.lease }]);
    });

    it('that wait for the network end with their signal, or with a leave', async () => {
      const { remote, relay } = await start();
      const dana = await remote.join('dana');
      relay.cut();
      await expect(dana.update({ a: 1 }, { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({
        name: 'TimeoutError',
      });
      const results = await Promise.allSettled([dana.update({ b: 2 }), dana.leave()]);
      expect(results.map(({ reason }) => reason.name)).toEqual(['RoomstreamError', 'RoomstreamError']);
    });
  });

  describe('a first join or live copy', () => {
    it('waits out an outage', async () => {
      const { remote, relay } = await start();
      relay.cut();
      const opening = Promise.all([remote.join('dana'), remote.live(), remote.liveCollect('counting()')]);
      await sleep(300);
      relay.mend();
      const [, live, count] = await opening;
      await eventually(() => expect([live.size, count.result]).toEqual([1, 1]));
    });

    it('stops waiting at its signal, after its retries, or when the client is closed', async () => {
      const { remote, remoteClient, relay } = await start();
      relay.cut();
      for (const open of [(options) => remote.join('dana', options), (options) => remote.live(options)]) {
        await expect(open({ signal: AbortSignal.timeout(50) })).rejects.toMatchObject({
          name: 'TimeoutError',
        });
        await expect(open({ retries: 0 })).rejects.toMatchObject({ name: 'RoomstreamError' });
      }
      const waiting = Promise.allSettled([remote.join('dana'), remote.live()]);
      await remoteClient.close();
      expect((await waiting).map(({ reason }) => reason.code)).toEqual(['closed', 'closed']);
    });

    it('fails at once for a refusal, and for an address that is not roomstream', async () => {
      const { remote } = await signedIn(() => sign({}, `another ${SECRET}`));
      await using elsewhere = new Client((await scripted([answer('', 404)])).url, { socket });
      for (const [room, status] of [
        [remote, 401],
        [elsewhere.room('r'), 404],
      ]) {
        await expect(room.join('dana')).rejects.toMatchObject({ status, outcome: 'refused' });
        await expect(room.live()).rejects.toMatchObject({ status, outcome: 'refused' });
      }
    });

    it('leaves no lease when it is aborted in flight', async () => {
      const { room, remote, relay } = await start();
      await (await remote.join('erin')).leave();
      const live = await room.live();
      const holding = relay.holdBack();
      const stop = new AbortController();
      const joining = remote.join('dana', { ttl: 600, signal: stop.signal });
      const late = await holding;
      stop.abort('enough');
      await expect(joining).rejects.toBe('enough');
      await late.deliver();
      await live.reached(4);
      expect(live.size).toBe(0);
    });
  });

  describe('tokens', () => {
    it.each(['<html><h1>502 Bad Gateway</h1></html>', 'Service Unavailable', '{"error":"down"}'])(
      'a first join and live copy wait while the token route answers %s',
      async (page) => {
        const token = vi.fn(() => sign());
        for (let i = 0; i < 3; i++) token.mockResolvedValueOnce(page);
        const { remote } = await signedIn(token);
        const [dana, live] = await Promise.all([remote.join(), remote.live()]);
        await live.reached(dana.occupant.revision);
        expect(live.has('dana')).toBe(true);
      },
    );

    it.each([
      ['fails', () => Promise.reject(new Error('offline'))],
      ['gives an error page', () => 'Unauthorized'],
      ['signs with a key that the server does not know yet', () => sign({}, `new ${SECRET}`)],
    ])('a join and a live copy go on after a time in which the token route %s', async (_, broken) => {
      const token = vi.fn(broken).mockImplementationOnce(() => sign({ expiresIn: 60 }));
      const { room, remote, relay } = await signedIn(token);
      const [, live] = await Promise.all([remote.join('dana', { ttl: 0.3, linger: 0 }), remote.live()]);
      // The laptop sleeps until its token has expired.
      vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 120_000, shouldAdvanceTime: true });
      onTestFinished(() => void vi.useRealTimers());
      relay.cut();
      relay.mend();
      await eventually(() => expect(token.mock.calls.length).toBeGreaterThan(4));
      await eventually(async () =>
        expect([await room.get('dana'), live.connected]).toEqual([undefined, false]),
      );
      await room.enter('erin');
      token.mockImplementation(() => sign());
      await eventually(() => expect([...live].map(({ id }) => id)).toEqual(['dana', 'erin']));
    });

    it("a fresh token's data reaches a join that is running", async () => {
      const token = vi
        .fn(() => sign({ data: { name: 'Dana Lee' } }))
        .mockImplementationOnce(() => sign({ data: { name: 'Dana' }, expiresIn: 1.5 }));
      const { room, remote } = await signedIn(token);
      await remote.join({ data: { team: 'red' }, ttl: 0.9 });
      await eventually(async () => expect(await dataOf(room)).toEqual({ team: 'red', name: 'Dana Lee' }));
      expect((await room.info()).revision).toBe(2);
    });

    it('a join without an id takes that of its signed token, and is refused without one', async () => {
      const { remote } = await signedIn(await sign({ sub: 'Zoë 李' }));
      expect((await remote.join()).occupant.id).toBe('Zoë 李');
      await expect((await start()).remote.join()).rejects.toMatchObject({ code: 'invalid-id' });
    });
  });

  it('a join that was offline during its erasure stays out, though its lease had ended before', async () => {
    const { room, remote, relay } = await start();
    const dana = await remote.join('dana', { data: { name: 'Dana' }, ttl: 0.3, linger: 0 });
    relay.cut();
    await eventually(async () => expect(await room.get('dana')).toBeUndefined());
    await room.leave('dana', { purge: true });
    relay.mend();
    await once(dana, 'removed');
    expect(await room.get('dana')).toBeUndefined();
  });

  it("a join that was offline comes back, though the person's other tab has left meanwhile", async () => {
    const { room, remote, relay } = await start();
    const [dana, otherTab] = [await remote.join('dana', { ttl: 0.3, linger: 0 }), await room.join('dana')];
    relay.cut();
    await eventually(async () => expect(await room.leases('dana')).toHaveLength(1));
    await otherTab.leave();
    relay.mend();
    expect(await Promise.race([once(dana, 'reenter'), once(dana, 'removed')])).toMatchObject([
      { id: 'dana' },
    ]);
  });

  it('a join, a live copy and a live result carry on in a new epoch', async () => {
    const { remote, relay } = await start();
    const other = await start();
    const { epoch } = await other.room.enter('erin');
    const dana = await remote.join('dana', { data: { team: 'red' }, ttl: 0.9 });
    const [live, count] = [await remote.live(), await remote.liveCollect('counting()')];
    relay.cut();
    relay.target = other.url;
    relay.mend();
    await eventually(() =>
      expect([live.epoch, live.size, count.epoch, count.result]).toEqual([epoch, 2, epoch, 2]),
    );
    expect(await dana.update({ hat: true })).toMatchObject({
      epoch,
      occupant: { data: { team: 'red', hat: true } },
    });
  });

  it('a revision is sent with the epoch in which the client was told it', async () => {
    const other = await start();
    await other.room.enter('erin');
    for (const use of [
      (room, revision) => room.enter('brett', { ifRevision: revision }),
      (room, revision) => room.snapshot({ at: revision }),
      (room, revision) => room.changes({ after: revision, follow: false }).toArray(),
      (_, revision, client) => client.changes({ after: { r: revision }, follow: false }).toArray(),
    ]) {
      const { remote, remoteClient, relay } = await start();
      const { revision } = await remote.enter('dana');
      relay.cut();
      relay.target = other.url;
      relay.mend();
      await eventually(() =>
        expect(use(remote, revision, remoteClient)).rejects.toMatchObject({ code: 'epoch-changed' }),
      );
    }
  });

  it('live copies iterate in id order, whenever they were opened', async () => {
    const { room, remote } = await start();
    const early = await remote.live();
    for (const id of ['dana', '\u{1F600}', 'Zed', '\uFF21', 'ashley'])
      await early.reached((await room.enter(id)).revision);
    const { occupants } = await room.snapshot();
    expect([...early]).toEqual(occupants);
    expect((await remote.live()).getSnapshot()).toEqual(occupants);
  });
});
