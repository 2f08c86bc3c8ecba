import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Client } from '../../src/client/index.js';
import { Tokens } from '../../src/client/tokens.js';
import { signToken } from '../../src/routes/access/sign-token.js';
import { SECRET } from '../routes/access/signed.js';
import { startServer } from '../support/server.js';
import { eventually } from './eventually.js';
import { answer, problem, scripted } from './scripted-server.js';

const written = answer({ revision: 1, changed: true });
const sent = (requests) => requests.map(({ headers }) => headers.authorization.slice('Bearer '.length));
const counting = () => {
  let count = 0;
  return vi.fn(async () => `t${++count}`);
};

describe('a token function', () => {
  it('is called once for many calls, and again after a 401', async () => {
    const steps = [written, written, problem(401, 'unauthorized'), written];
    const { room, requests } = await scripted(steps, { token: counting(), retries: 0 });
    await Promise.all([room.leave('a'), room.leave('b')]);
    await room.leave('c');
    expect(sent(requests)).toEqual(['t1', 't1', 't1', 't2']);
  });

  it.each([
    ['right', 0],
    ['an hour behind', -3600],
    ['an hour ahead', 3600],
  ])('is called again in good time while a feed is open, by a clock that is %s', async (_, skew) => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const source = vi.fn(() => {
      const iat = Date.now() / 1000 - skew;
      return `x.${Buffer.from(JSON.stringify({ iat, exp: iat + 600 })).toString('base64url')}.x`;
    });
    const tokens = new Tokens(source, 1000);
    const watcher = vi.fn();
    const unwatch = await tokens.use([], async (token) => tokens.watch(token, watcher));
    await vi.advanceTimersByTimeAsync(479_000);
    expect(watcher).not.toHaveBeenCalled();
    await vi.advanceTimersByTimeAsync(2000);
    expect(watcher.mock.calls).toEqual([[source.mock.results[1].value]]);
    unwatch();
    expect(vi.getTimerCount()).toBe(0);
  });

  it('gets one more chance only, and a plain token none', async () => {
    for (const [token, tried] of [
      [counting(), ['t1', 't2']],
      ['t', ['t']],
    ]) {
      const { room, requests } = await scripted([problem(401, 'unauthorized')], { token });
      await expect(room.info()).rejects.toMatchObject({ status: 401, outcome: 'refused' });
      expect(sent(requests)).toEqual(tried);
    }
  });

  it.each([
    ['throws', () => Promise.reject(new Error('signed out')), 'signed out'],
    ['gives no string', () => ({ token: 't' }), 'no string'],
    ['hangs', () => new Promise(() => {}), 'in time'],
  ])('that %s fails the call, which is not sent', async (_, token, why) => {
    const { room, requests } = await scripted([written], { token, retries: 0, timeout: 50 });
    const message = expect.stringContaining(why);
    await expect(room.leave('a')).rejects.toMatchObject({
      code: 'no-token',
      outcome: 'not-applied',
      message,
    });
    expect(requests).toEqual([]);
  });
});

describe.each([
  ['HTTP', {}],
  ['the socket', { socket: true }],
])('over %s', (_, options) => {
  async function signedIn(token) {
    const server = await startServer({ jwtSecret: [SECRET] });
    const client = new Client(server.url, { ...options, token });
    onTestFinished(async () => {
      await client.close();
      await server.close();
    });
    return { room: client.room('r'), embedded: server.rooms.room('r') };
  }
  const brief = (expiresIn = 4) =>
    signToken({ sub: 'dana', rooms: { r: ['read', 'join'] }, expiresIn }, SECRET);

  it('a feed and a join outlive their token, through a failure of the function, without a gap', async () => {
    const token = vi.fn(brief);
    const { room, embedded } = await signedIn(token);
    await room.join('dana');
    const live = await room.live();
    token.mockRejectedValueOnce(new Error('offline'));
    const seen = [];
    live.on('change', ({ revision }) => seen.push(revision)).on('disconnect', () => seen.push('gap'));
    const until = Date.now() + 4200;
    let revision = 1;
    while (Date.now() < until) {
      ({ revision } = await embedded.enter('ashley', { data: { revision } }));
      await Promise.all([live.reached(revision), sleep(5)]);
    }
    expect(seen).toEqual(Array.from({ length: revision - 1 }, (_, i) => i + 2));
    expect(live.has('dana')).toBe(true);
  });

  it('a join with the join right alone can tell an expiry from a removal', async () => {
    const { room, embedded } = await signedIn(
      await signToken({ sub: 'dana', rooms: { r: ['join'] } }, SECRET),
    );
    const dana = await room.join('dana', { ttl: 3, reenter: false });
    await Promise.all([once(dana, 'reenter'), embedded.enter('dana', { lease: dana.lease, ttl: 0.01 })]);
    await Promise.all([once(dana, 'removed'), embedded.leave('dana')]);
    expect(await embedded.get('dana')).toBeUndefined();
  });

  it('a feed ends with a plain token', async () => {
    const { room } = await signedIn(await brief(2));
    const failed = vi.fn();
    (await room.live()).on('error', failed);
    await eventually(() => expect(failed).toHaveBeenCalledWith(expect.objectContaining({ status: 401 })));
  });
});
