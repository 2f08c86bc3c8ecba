import { once } from 'node:events';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Client } from '../../src/client/index.js';
import { signToken } from '../../src/routes/access/sign-token.js';
import { SECRET } from '../routes/access/signed.js';
import { eventually } from './eventually.js';
import { served } from './served.js';

const sign = () => signToken({ sub: 'acme/dana', rooms: { r: ['read', 'join'] } }, SECRET);

describe.each([
  ['HTTP', false],
  ['the socket', true],
])("when a user's tokens are withdrawn, over %s", (_, socket) => {
  async function signedIn(token) {
    const { url, client, room } = await served({ jwtSecret: [SECRET], writeToken: ['backend'] }, 'backend');
    const user = new Client(url, { token, socket });
    onTestFinished(() => user.close());
    return { backend: client, direct: room, room: user.room('r') };
  }

  it.each(['join', 'live'])('a %s asks for one more, and stops if that is refused too', async (call) => {
    const old = await sign();
    const token = vi.fn(() => old);
    const { backend, room } = await signedIn(token);
    const running = await (call === 'join' ? room.join({ ttl: 0.9 }) : room.live());
    const [[error]] = await Promise.all([once(running, 'error'), backend.withdrawTokens('acme/dana')]);
    expect(error).toMatchObject({ code: 'token-withdrawn', status: 401, outcome: 'refused' });
    expect(token).toHaveBeenCalledTimes(2);
  });

  it('a join and a live copy go on if the backend signs a new one', async () => {
    let withdrawal: Promise<unknown>;
    const { backend, direct, room } = await signedIn(async () => {
      await withdrawal;
      return sign();
    });
    const [dana, live] = [await room.join({ ttl: 0.9 }), await room.live()];
    withdrawal = backend.withdrawTokens('acme/dana');
    expect(await withdrawal).toEqual({ before: expect.stringMatching(/\.000Z$/) });
    await dana.update({ back: true });
    await direct.enter('erin');
    await eventually(() => expect([...live]).toMatchObject([{ data: { back: true } }, { id: 'erin' }]));
  });

  it('a join and a live copy with a plain token stop', async () => {
    const { backend, room } = await signedIn(await sign());
    const running = [await room.join({ ttl: 0.9 }), await room.live()];
    const errors = Promise.all(running.map((one) => once(one, 'error')));
    await backend.withdrawTokens('acme/dana');
    expect((await errors).map(([{ code }]) => code)).toEqual(['token-withdrawn', 'token-withdrawn']);
  });
});
