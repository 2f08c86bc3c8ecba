import { once } from 'node:events';
import fc from 'fast-check';
import { Agent } from 'undici';
import { describe, expect, it } from 'vitest';
import { cases } from '../support/cases.js';
import { eventually } from './eventually.js';
import { answer, begin, breakAfter, hangUp, ndjson, problem, scripted } from './scripted-server.js';

const reset = (revision) => ({ type: 'reset', revision });
const synced = (revision) => ({ type: 'synced', revision });
const heartbeat = (revision) => ({ type: 'heartbeat', revision });
const present = (id, data = {}) => ({ type: 'present', occupant: { id, data } });
const change = (type, revision, id, last = true) => ({ type, revision, occupant: { id, data: {} }, last });
const gone = { type: 'error', problem: { status: 410, code: 'history-compacted', detail: 'Too late.' } };
const queries = (requests) => requests.map(({ url }) => url.split('?')[1] ?? '');
const ids = (occupants) => [...occupants].map(({ id }) => id);

describe('changes', () => {
  it('gives every revision whole and once, wherever its connections are cut', async () => {
    const log = [1, 3, 1, 2].flatMap((size, i) =>
      Array.from({ length: size }, (_, j) => change('enter', i + 1, `é${i}${j}`, j === size - 1)),
    );
    let cuts = [];
    const { room } = await scripted([
      (reply, { url }) => {
        const after = Number(/after=(\d+)/.exec(url)[1]);
        const bytes = Buffer.from(ndjson(...log.filter(({ revision }) => revision > after), synced(4)));
        const [length, cleanly] = cuts.pop() ?? [Infinity, true];
        reply.write(bytes.subarray(0, Math.min(length, bytes.length - 2 * (length < Infinity))), () =>
          cleanly ? reply.end() : reply.socket.end(),
        );
      },
    ]);
    const cut = fc.tuple(fc.integer({ min: 1, max: 600 }), fc.boolean());
    const property = fc.asyncProperty(fc.array(cut, { minLength: 1, maxLength: 2 }), async (chosen) => {
      cuts = [...chosen];
      expect(await room.changes({ after: 0, follow: false }).toArray()).toEqual([...log, synced(4)]);
    });
    await fc.assert(property, { seed: 1, numRuns: cases(15) });
  });

  it('resumes from the last whole revision or heartbeat, in its epoch', async () => {
    const { room, requests } = await scripted([
      answer(ndjson(reset(1), present('a'), heartbeat(1))),
      answer(ndjson(reset(1), present('a'), synced(1), change('enter', 2, 'b', false))),
      problem(503, 'not-applied'),
      answer(ndjson(change('enter', 2, 'b'), { type: 'novelty' }, heartbeat(5))),
      begin(ndjson(change('enter', 5, 'repeat'), change('leave', 6, 'b'))),
    ]);
    const failures = [];
    const lines = room.changes({ retries: 0, onDisconnect: ({ code }) => failures.push(code) });
    expect(await lines.limit(8).toArray()).toEqual([
      ...[reset(1), present('a'), reset(1), present('a'), synced(1)],
      ...[change('enter', 2, 'b'), heartbeat(5), change('leave', 6, 'b')],
    ]);
    expect(queries(requests)).toEqual([
      '',
      'epoch=e1',
      'after=1&epoch=e1',
      'after=1&epoch=e1',
      'after=5&epoch=e1',
    ]);
    expect(failures).toEqual(['truncated', 'truncated', 'not-applied', 'truncated']);
    await eventually(() => expect(requests[4].closed).toBe(true));
  });

  it('reconnects when the heartbeats stop', async () => {
    const { room } = await scripted([begin(ndjson(synced(1))), begin(ndjson(change('enter', 2, 'a')))]);
    const lines = room
      .changes({ after: 1, timeout: 500, retries: Infinity })
      .filter(({ type }) => type === 'enter');
    expect(await lines.findFirst()).toEqual(change('enter', 2, 'a'));
  });

  it.each([
    ['a 410', problem(410, 'history-compacted')],
    ['an error line', answer(ndjson(gone))],
  ])('throws after %s, unless it may reset', async (_, step) => {
    const { room, requests } = await scripted([step, step, begin(ndjson(reset(9), synced(9)))]);
    await expect(room.changes({ after: 1 }).toArray()).rejects.toMatchObject({
      code: 'history-compacted',
      status: 410,
    });
    expect(await room.changes({ after: 1, reset: true }).limit(2).toArray()).toEqual([reset(9), synced(9)]);
    expect(queries(requests)).toEqual(['after=1', 'after=1&epoch=e1', '']);
  });

  it('gives up on a server that never answered, and on a refusal', async () => {
    const { room, requests } = await scripted([
      hangUp,
      hangUp,
      answer(ndjson(synced(1))),
      problem(401, 'unauthorized'),
    ]);
    await expect(room.changes({ retries: 1 }).toArray()).rejects.toMatchObject({ code: 'disconnected' });
    await expect(room.changes().toArray()).rejects.toMatchObject({ status: 401 });
    expect(requests).toHaveLength(4);
  });

  it.each([
    ['its own pools', {}],
    ['a given dispatcher', { dispatcher: new Agent() }],
  ])('ends when the client is closed: %s', async (_, options) => {
    const { client, room } = await scripted([begin(ndjson(synced(1)))], options);
    const lines = room.changes().peek(() => void client.close());
    expect(await lines.toArray()).toEqual([synced(1)]);
  });

  it('has a raw form that hides and mends nothing', async () => {
    const sent = [
      change('enter', 2, 'a'),
      change('enter', 2, 'a'),
      { type: 'novelty' },
      change('leave', 9, 'a', false),
      gone,
    ];
    const { room, requests } = await scripted([answer(ndjson(...sent))]);
    expect(await room.rawChanges({ after: 2 }).toArray()).toEqual(sent);
    expect(requests).toHaveLength(1);
  });
});

describe('a live room', () => {
  /** A feed that the test writes by hand. */
  function manual(opening) {
    const feed = {
      step: (reply) => {
        feed.reply = reply;
        reply.write(opening);
      },
      reply: undefined,
    };
    return feed;
  }

  it('never shows part of a revision', async () => {
    const feed = manual(ndjson(reset(1), present('dana'), synced(1), change('leave', 2, 'dana', false)));
    const swap = [change('leave', 2, 'dana', false), change('enter', 2, 'ashley')];
    const { room } = await scripted([feed.step, begin(ndjson(...swap, synced(2)))]);
    const live = await room.live();
    const events = [];
    for (const name of ['disconnect', 'change', 'reconnect']) {
      live.on(name, () => events.push([name, live.revision, live.connected, ...ids(live)]));
    }
    feed.reply.end();
    await eventually(() => expect(events).toHaveLength(3));
    expect(events).toEqual([
      ['disconnect', 1, false, 'dana'],
      ['change', 2, false, 'ashley'],
      ['reconnect', 2, true, 'ashley'],
    ]);
  });

  it('starts afresh after a 410, keeps the old copy until then, and tells the difference', async () => {
    const feed = manual(ndjson(reset(7), present('a'), present('b'), present('c'), synced(7)));
    const restored = (step) => (reply) => step(reply.setHeader('room-epoch', 'e2'));
    const { room } = await scripted([
      feed.step,
      restored(problem(410, 'epoch-changed')),
      restored(breakAfter(ndjson(reset(2), present('half')))),
      restored(begin(ndjson(reset(3), present('b'), present('c', { new: 1 }), present('d'), synced(3)))),
    ]);
    const live = await room.live();
    expect([live.epoch, live.size]).toEqual(['e1', 3]);
    feed.reply.end();
    const [{ entered, updated, left, ...step }] = await once(live, 'change');
    expect([ids(entered), ids(updated), ids(left)]).toEqual([['d'], ['c'], ['a']]);
    expect(step).toEqual({ revision: 3, reset: true });
    expect([live.epoch, ...ids(live)]).toEqual(['e2', 'b', 'c', 'd']);
  });

  it('rejects when it cannot start, and emits an error when it cannot go on', async () => {
    const refused = problem(401, 'unauthorized');
    const feed = manual(ndjson(reset(0), synced(0)));
    const { room } = await scripted([refused, feed.step, refused]);
    await expect(room.live()).rejects.toMatchObject({ status: 401 });
    const live = await room.live();
    const waiting = expect(live.reached(1)).rejects.toMatchObject({ status: 401 });
    feed.reply.end();
    expect(await once(live, 'error')).toMatchObject([{ status: 401 }]);
    await waiting;
  });

  it.each(['close', 'abort', 'client'])('lets go of its connection and its waiters: %s', async (how) => {
    const { client, room, requests } = await scripted([begin(ndjson(reset(0), synced(0)))]);
    const stop = new AbortController();
    const live = await room.live({ signal: stop.signal });
    const waiting = expect(live.reached(1)).rejects.toThrow(/closed|aborted/);
    await { close: () => live.close(), abort: () => stop.abort(), client: () => client.close() }[how]();
    await waiting;
    expect(live.connected).toBe(false);
    await eventually(() => expect(requests[0].closed).toBe(true));
  });
});
