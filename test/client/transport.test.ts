import { getEventListeners } from 'node:events';
import { createReadStream } from 'node:fs';
import { Agent } from 'undici';
import { describe, expect, it } from 'vitest';
import { Client as BrowserClient } from '../../src/client/browser.js';
import { Client, RoomstreamError } from '../../src/client/index.js';
import { eventually } from './eventually.js';
import { answer, begin, breakAfter, hangUp, problem, scripted, silence } from './scripted-server.js';

const written = answer({ revision: 1, changed: true });

describe.each([
  ['undici', Client],
  ['fetch', BrowserClient],
])('over %s', (_, Kind) => {
  const script = (steps, options = {}) => scripted(steps, { socket: false, ...options }, Kind);

  describe('retries', () => {
    const failures = [
      ['a 429', problem(429, 'limit-exceeded'), 'limit-exceeded', 'not-applied'],
      ['a 503 that applied nothing', problem(503, 'not-applied'), 'not-applied', 'not-applied'],
      ['a 503 of unknown outcome', problem(503, 'outcome-unknown'), 'outcome-unknown', 'unknown'],
      ['a 500', problem(500, 'internal'), 'internal', 'unknown'],
      ["a proxy's 503", answer('<h1>Unavailable</h1>', 503), 'bad-reply', 'unknown'],
      ['a lost connection', hangUp, 'disconnected', 'unknown'],
      ['a broken reply', breakAfter('{"revi'), 'truncated', 'unknown'],
      ['half a reply, ended cleanly', answer('{"revi'), 'bad-reply', 'unknown'],
      ['a reply that is no object', answer('null'), 'bad-reply', 'unknown'],
      ['a refusal', problem(409, 'room-full'), 'room-full', 'refused'],
      ['a redirect', answer('', 302), 'bad-reply', 'refused'],
    ];

    it.each(failures)(
      'a write after %s is resent only if nothing changed',
      async (_, step, code, outcome) => {
        const { room, requests } = await script([step, step, written]);
        const error = await room.leave('a', { retries: 0 }).catch((error) => error);
        expect(error).toBeInstanceOf(RoomstreamError);
        expect(error).toMatchObject({ code, outcome });

        const [result] = await Promise.allSettled([room.leave('a')]);
        expect([result.status, requests.length]).toEqual(
          outcome === 'not-applied' ? ['fulfilled', 3] : ['rejected', 2],
        );
      },
    );

    it.each(failures)('a read after %s is resent unless it was refused', async (_, step, _code, outcome) => {
      const { room, requests } = await script([step, written]);
      const [result] = await Promise.allSettled([room.info()]);
      expect([result.status, requests.length]).toEqual(
        outcome === 'refused' ? ['rejected', 1] : ['fulfilled', 2],
      );
    });

    it('gives up after the stated number', async () => {
      const { room, requests } = await script([problem(503, 'not-applied')], { retries: 2 });
      await expect(room.enter('a')).rejects.toMatchObject({ status: 503, message: 'It is not-applied.' });
      expect(requests).toHaveLength(3);
    });

    it('waits as long as Retry-After asks', async () => {
      const busy = (reply, request) =>
        problem(429, 'limit-exceeded')(reply.setHeader('retry-after', '1'), request);
      const { room } = await script([busy, written]);
      const started = performance.now();
      await room.enter('a');
      expect(performance.now() - started).toBeGreaterThan(1000);
    });

    it.runIf(Kind === Client)(
      'knows that a write to a server that is down was not applied, and sends it once that is back',
      async () => {
        const { room, requests, stop, restart } = await script([written]);
        await stop();
        await expect(room.enter('a', { retries: 0 })).rejects.toMatchObject({
          code: 'unreachable',
          outcome: 'not-applied',
        });
        const importing = room.import([{ id: 'a' }], { retries: 20 });
        setTimeout(restart, 30);
        await importing;
        expect(requests.map(({ body }) => body)).toEqual(['{"id":"a"}\n']);
      },
    );

    it('never resends an upload that it has begun to consume', async () => {
      const { room, requests } = await script([problem(429, 'limit-exceeded'), written]);
      await expect(room.import(new Set([{ id: 'a' }]).values())).rejects.toMatchObject({ status: 429 });
      expect(requests).toHaveLength(1);
    });

    it('resends an array of rows whole', async () => {
      const { room, requests } = await script([problem(429, 'limit-exceeded'), written]);
      await room.import([{ id: 'a' }]);
      expect(requests.map(({ body }) => body)).toEqual(['{"id":"a"}\n', '{"id":"a"}\n']);
    });
  });

  describe('timeouts and aborts', () => {
    it.each([
      ['before its reply', silence],
      ['within its reply', begin('{')],
    ])('times out a server that is silent %s', async (_, step) => {
      const { room } = await script([written, step]);
      await room.info();
      await expect(room.enter('a', { timeout: 300 })).rejects.toMatchObject({
        code: 'timeout',
        outcome: 'unknown',
      });
    });

    it.runIf(Kind === Client)(
      'never sends a write that was given up while it waited for a connection',
      async () => {
        let release: () => void;
        const held = (reply) => {
          release = () => reply.end('{}');
        };
        const { room, requests } = await script([held, written], { connections: 1, retries: 0 });
        const first = room.enter('first');
        await eventually(() => expect(release).toBeDefined());
        await expect(room.enter('late', { timeout: 20 })).rejects.toMatchObject({
          code: 'timeout',
          outcome: 'not-applied',
        });
        await expect(room.enter('aborted', { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
          name: 'TimeoutError',
        });
        release();
        await first;
        await room.enter('last');
        expect(requests.map(({ url }) => url.split('/').pop())).toEqual(['first', 'last']);
      },
    );

    it.each([
      ['a reply', silence],
      ['the next attempt', problem(503, 'not-applied')],
    ])("throws the signal's reason while it waits for %s", async (_, step) => {
      const { room, requests } = await script([step], { retries: Infinity });
      const stop = new AbortController();
      const entering = room.enter('a', { signal: stop.signal });
      await eventually(() => expect(requests).not.toHaveLength(0));
      stop.abort('enough');
      await expect(entering).rejects.toBe('enough');
      await eventually(() => expect(requests[0].closed).toBe(true));
    });

    it('sends nothing for a signal that has aborted, and leaves no listener on one that has not', async () => {
      const { room, requests } = await script([problem(503, 'not-applied'), written]);
      await expect(room.enter('a', { signal: AbortSignal.abort('early') })).rejects.toBe('early');
      expect(requests).toEqual([]);
      const { signal } = new AbortController();
      await room.enter('a', { signal });
      expect(getEventListeners(signal, 'abort')).toEqual([]);
    });

    it('lets a write finish on close, and refuses later calls', async () => {
      const { client, room } = await script([written]);
      const entering = room.enter('a');
      await client.close();
      await expect(entering).resolves.toMatchObject({ revision: 1 });
      await expect(room.enter('b')).rejects.toMatchObject({ code: 'closed', outcome: 'not-applied' });
    });
  });
});

describe('requests', () => {
  it('keeps a path prefix, sends the token, and keeps text as text', async () => {
    const { url, requests } = await scripted([written]);
    const dispatcher = new Agent();
    const client = new Client(`${url}/presence/`, { token: 't', headers: { 'x-app': 'y' }, dispatcher });
    await client.room('a/b').leave('50%?#', { lease: 'x&y=+' });
    await client
      .room('r')
      .snapshot({ where: ['id:eq:a', 'id:ne:b'], sort: ['id', '-revision'], at: new Date(0) });
    await client.close();
    await dispatcher.close();
    expect(requests.map(({ url }) => url)).toEqual([
      '/presence/v1/rooms/a%2Fb/occupants/50%25%3F%23?lease=x%26y%3D%2B',
      '/presence/v1/rooms/r/snapshot?where=id%3Aeq%3Aa&where=id%3Ane%3Ab&sort=id%2C-revision&at=1970-01-01T00%3A00%3A00.000Z',
    ]);
    expect(requests[0].headers).toMatchObject({ authorization: 'Bearer t', 'x-app': 'y' });
  });

  it('does not send what would arrive as another request', async () => {
    const { client, room, requests } = await scripted([written]);
    for (const id of ['', '.', '..', '\ud800', undefined, null, 1.5]) {
      await expect(room.leave(id)).rejects.toMatchObject({ code: 'invalid-id', outcome: 'refused' });
      expect(() => client.room(id)).toThrow('cannot be part of a URL');
    }
    for (const call of [
      () => room.enter('a', { ttl: Number.NaN }),
      () => room.batch([{ op: 'enter', id: 'a', ttl: Infinity }]),
      () => room.setCapacity(Number.NaN),
      () => room.join('a', { ttl: null }),
      () => room.leave('a', { lease: null }),
      () => room.snapshot({ at: new Date(Number.NaN) }),
      () => room.changes({ id: [] }).toArray(),
    ]) {
      await expect(call()).rejects.toMatchObject({ code: 'invalid-request', outcome: 'refused' });
    }
    expect(requests).toEqual([]);
  });

  it('refuses a bad address or setting without showing a password', () => {
    expect(() => new Client('localhost:3000')).toThrow('must be like http://127.0.0.1:3000');
    expect(() => new Client('http://me:secret@127.0.0.1')).toThrow(/^(?!.*secret).*credentials/);
    for (const name of ['retries', 'timeout', 'connections']) {
      expect(() => new Client('http://127.0.0.1', { [name]: -1 })).toThrow(name);
    }
  });

  it('names a token that no header can carry', async () => {
    const { room } = await scripted([written], { token: 'a\nb' });
    await expect(room.info()).rejects.toMatchObject({
      code: 'invalid-request',
      message: expect.stringContaining('authorization'),
    });
  });

  it("throws the error of an upload's source, and closes a source that it never read", async () => {
    const { room, stop } = await scripted([written], { retries: 0 });
    await expect(room.import(createReadStream('/no/such/file'))).rejects.toMatchObject({ code: 'ENOENT' });
    await stop();
    const file = createReadStream(new URL(import.meta.url));
    await expect(room.import(file)).rejects.toBeInstanceOf(RoomstreamError);
    expect(file.destroyed).toBe(true);
  });

  it('tells alive from ready', async () => {
    const { client, stop } = await scripted([answer({}), problem(503, 'not-applied')]);
    expect([await client.alive(), await client.ready()]).toEqual([true, false]);
    await stop();
    expect(await client.alive()).toBe(false);
  });
});
