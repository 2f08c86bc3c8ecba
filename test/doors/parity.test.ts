import { once } from 'node:events';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { LiveRoom } from '../../src/live/live-room.js';
import { Presence } from '../../src/live/presence.js';
import { Collectors } from '../../src/stream/index.js';
import { DOORS } from './doors.js';

const PEOPLE = [
  { id: 'ashley', team: 'blue', score: 3 },
  { id: 'brett', team: 'red', score: 1 },
  { id: 'chris', team: 'red', score: 7 },
  { id: 'dana', team: 'red', score: 5 },
];
const TIME = expect.stringMatching(/^\d{4}-.*Z$/);
const idsOf = (occupants) => [...occupants].map(({ id }) => id);
const terminal = (answer) => (answer.toArray ? answer.toArray() : answer);

describe.each(Object.keys(DOORS))('through the %s door', (name) => {
  async function open(people = PEOPLE, options = {}) {
    const { door, rooms } = await DOORS[name](options);
    const room = door.room('r');
    if (people.length) await room.import(people);
    return { door, rooms, room, epoch: rooms.epoch };
  }

  it('writes answer with their revision and its epoch', async () => {
    const { room, epoch } = await open([]);
    const dana = { id: 'dana', data: { a: 1 }, enteredAt: TIME, revision: 1 };
    const first = { revision: 1, changed: true, entered: true, occupant: dana, epoch };
    expect(await room.enter('dana', { data: { a: 1 }, epoch })).toEqual(first);
    expect(await room.enter('dana', { lease: 'tab', ttl: 60 })).toEqual({
      ...first,
      changed: false,
      entered: false,
    });
    expect(await room.leases('dana')).toContainEqual({ lease: 'tab', ttl: 60, expiresAt: TIME });
    const occupant = { ...dana, data: { b: 2 }, revision: 2 };
    expect(await room.update('dana', { a: null, b: 2 })).toEqual({
      revision: 2,
      changed: true,
      occupant,
      epoch,
    });
    expect([await room.get('dana'), await room.get('nobody')]).toEqual([occupant, undefined]);
    expect(await room.batch([{ op: 'enter', id: 'x' }])).toEqual({
      revision: 3,
      changed: true,
      count: 2,
      epoch,
    });
    const info = { room: 'r', revision: 3, count: 2, capacity: 2, epoch };
    expect([await room.setCapacity(2), await room.info()]).toEqual([info, info]);
    expect(await room.leave('x')).toEqual({ revision: 4, changed: true, epoch });
    expect(await room.clear({ ifRevision: 4 })).toEqual({ revision: 5, changed: true, epoch });
  });

  it('an enter leaves the leases as they are, unless it names a ttl or null', async () => {
    const { room } = await open([]);
    const ttls = async (id) => (await room.leases(id)).map(({ ttl }) => ttl).sort();
    const pins = {
      enter: (id) => room.enter(id, { ttl: null }),
      batch: (id) => room.batch([{ op: 'enter', id, ttl: null }]),
    };
    for (const [id, pin] of Object.entries(pins)) {
      await room.enter(id, { lease: 'tab', ttl: 60 });
      await room.enter(id, { data: { role: 'host' } });
      expect(await ttls(id)).toEqual([60]);
      await pin(id);
      expect(await ttls(id)).toEqual([60, null]);
    }
  });

  it.each([
    [{}, ['ashley', 'brett', 'chris', 'dana']],
    [{ where: 'data.team:eq:red', after: 'brett' }, ['chris', 'dana']],
    [{ where: ['data.team:eq:red', 'data.score:gt:1'], sort: 'data.score' }, ['dana', 'chris']],
    [{ sort: ['data.team', '-data.score'], skip: 1, limit: 2 }, ['chris', 'dana']],
    [{ where: [], sort: [], select: [], limit: 0 }, []],
  ])('every list takes %j', async (criteria, ids) => {
    const { room } = await open();
    const summaries = [];
    const listed = { ...criteria, onSummary: (summary) => summaries.push(summary) };
    expect(idsOf(await room.stream(listed).toArray())).toEqual(ids);
    expect(idsOf(await room.snapshotStream(listed).toArray())).toEqual(ids);
    expect(summaries).toEqual(Array(2).fill({ count: ids.length, fromRevision: 1, toRevision: 1 }));
    expect(idsOf((await room.snapshot(criteria)).occupants)).toEqual(ids);
    expect((await room.collect('mapping(id,toList())', criteria)).result).toEqual(ids);
    expect(idsOf((await room.collect(Collectors.toList(), criteria)).result)).toEqual(ids);
  });

  it('a snapshot is selected, and paged at one revision', async () => {
    const { room, epoch } = await open();
    const first = await room.snapshot({ select: ['id', 'data.score'], sort: '-data.score', limit: 3 });
    expect(first).toMatchObject({ room: 'r', revision: 1, count: 4, epoch });
    expect(first.occupants[0]).toEqual({ id: 'chris', data: { score: 7 } });
    await room.leave('brett');
    const last = await room.nextPage(first);
    expect(last.occupants).toEqual([{ id: 'brett', data: { score: 1 } }]);
    expect(await room.nextPage(last)).toBeUndefined();
    expect(await room.stream({ select: 'id', limit: 1 }).toArray()).toEqual([{ id: 'ashley' }]);
  });

  it('a snapshot is skipped while its tag holds', async () => {
    const { room } = await open();
    const { etag } = await room.snapshot();
    expect(await room.snapshotIfChanged(etag)).toBeUndefined();
    expect((await room.snapshotIfChanged(etag, { limit: 1 })).occupants).toHaveLength(1);
    await room.leave('dana');
    expect(await room.snapshotIfChanged(etag)).toMatchObject({ revision: 2, count: 3 });
  });

  it('collects by text or by a collector, weakly or at any revision', async () => {
    const { room, epoch } = await open();
    await room.leave('dana');
    const byText = 'groupingBy(data.team,counting())';
    const typed = Collectors.groupingBy(({ data }) => data.team, Collectors.counting());
    for (const [options, read, red] of [
      [{}, { consistency: 'snapshot', revision: 2 }, 2],
      [{ at: 1 }, { consistency: 'snapshot', revision: 1 }, 3],
      [{ consistency: 'weak', wait: false }, { consistency: 'weak', fromRevision: 2, toRevision: 2 }, 2],
    ]) {
      const result = { blue: 1, red };
      expect(await room.collect(byText, options)).toEqual({ ...read, epoch, result });
      expect(await room.collect(typed, options)).toEqual({
        ...read,
        epoch,
        result: new Map(Object.entries(result)),
      });
    }
  });

  it('answers questions about the past', async () => {
    const { room, epoch } = await open(PEOPLE.slice(2));
    await room.leave('dana');
    await room.enter('ashley');
    const visitors = await room.visitors({ from: 1, to: new Date() }).toArray();
    expect(visitors.map(({ id, present }) => [id, present])).toEqual([
      ['ashley', true],
      ['chris', true],
      ['dana', false],
    ]);
    const range = { from: TIME, to: TIME };
    expect(await room.together(['dana', 'ashley'])).toEqual({
      together: false,
      intervals: [],
      ...range,
      epoch,
    });
    expect(await room.together(['dana', 'chris'])).toEqual({
      together: true,
      ...range,
      intervals: [{ fromRevision: 1, toRevision: 1, from: TIME, to: TIME }],
      epoch,
    });
    const summaries = [];
    await room.visits({ onSummary: (summary) => summaries.push(summary) }).count();
    expect(summaries).toMatchObject([range]);
    for (const collector of ['counting()', Collectors.counting()])
      expect(await room.collect(collector, { over: 'visits' })).toMatchObject({ result: 3, ...range });
    expect(idsOf((await room.snapshot({ at: '1' })).occupants)).toEqual(['chris', 'dana']);
  });

  it.each([
    ['CSV', () => 'id,name\nzoe,Zoé\n', {}],
    ['gzipped NDJSON', () => gzipSync('{"id":"zoe","name":"Zoé"}\n'), {}],
    ['a stream', () => Readable.from(['[{"id":"zoe",', Buffer.from('"name":"Zoé"}]')]), { format: 'json' }],
    [
      'bytes in a charset',
      () => Uint8Array.from(Buffer.from('id,name\nzoe,Zoé\n', 'latin1')),
      { charset: 'latin1' },
    ],
    ['rows', () => new Set([{ badge: 'zoe', name: 'Zoé' }]), { idColumn: 'badge' }],
  ])('imports %s', async (_, source, options) => {
    const { room, epoch } = await open();
    const reply = await room.import(source(), { ...options, mode: 'replace' });
    expect(reply).toMatchObject({ revision: 2, changed: true, count: 1, imported: 1, epoch });
    expect((await room.get('zoe')).data).toEqual({ name: 'Zoé' });
  });

  it('imports all or nothing, and lets go of its source', async () => {
    const { room } = await open();
    async function* broken() {
      yield { id: 'x' };
      throw new Error('the source broke');
    }
    await expect(room.import(broken())).rejects.toThrow('the source broke');
    const unread = Readable.from(['id\nx\n']);
    await expect(room.import(unread, { mode: 'swap' })).rejects.toMatchObject({ status: 400 });
    expect(unread.destroyed).toBe(true);
    await expect(room.import('', { mode: 'replace' })).rejects.toMatchObject({ code: 'empty-import' });
    expect(await room.import([], { mode: 'replace' })).toMatchObject({ revision: 2, count: 0 });
  });

  it('the feed opens with the room, and tells of an expiry', async () => {
    const { room } = await open(PEOPLE.slice(3));
    const lines = [];
    for await (const line of room.changes()) {
      lines.push(line);
      if (line.type === 'synced') await room.enter('brief', { ttl: 0.05 });
      if (line.type === 'leave') break;
    }
    const brief = { at: TIME, last: true, occupant: { id: 'brief', data: {}, enteredAt: TIME, revision: 2 } };
    expect(lines).toEqual([
      { type: 'reset', revision: 1 },
      { type: 'present', occupant: await room.get('dana') },
      { type: 'synced', revision: 1 },
      { type: 'enter', revision: 2, ...brief },
      { type: 'leave', revision: 3, reason: 'expired', lastSeenAt: TIME, ...brief },
    ]);
  });

  it('the feed resumes, narrows, and resets where it is asked to', async () => {
    const { room, epoch } = await open();
    const typesOf = (options) =>
      room
        .changes({ follow: false, id: 'dana', ...options })
        .map(({ type }) => type)
        .toArray();
    await room.leave('dana');
    expect(await typesOf({ after: 0, epoch })).toEqual(['enter', 'leave', 'synced']);
    await expect(typesOf({ after: 0, epoch: 'other' })).rejects.toMatchObject({ code: 'epoch-changed' });
    await room.clear({ purge: true });
    await expect(typesOf({ after: 1 })).rejects.toMatchObject({ code: 'history-compacted' });
    expect(await typesOf({ after: 1, reset: true })).toEqual(['reset', 'synced']);
  });

  it('a live copy follows the room, also after its feed was ended', async () => {
    const { room, rooms, epoch } = await open();
    const live = await room.live();
    expect(live).toBeInstanceOf(LiveRoom);
    expect([live.size, live.revision, live.epoch]).toEqual([4, 1, epoch]);
    const changed = once(live, 'change');
    await live.reached((await room.leave('dana')).revision);
    expect(await changed).toMatchObject([{ revision: 2, reset: false, left: [{ id: 'dana' }] }]);
    const broke = once(live, 'disconnect');
    rooms.set.endFeeds();
    await broke;
    await live.reached((await room.enter('erin')).revision);
    expect(idsOf(live).sort()).toEqual(['ashley', 'brett', 'chris', 'erin']);
    await live.close();
    await expect(live.reached(9)).rejects.toMatchObject({ code: 'closed' });
    await expect.poll(() => rooms.set.stats.feeds).toBe(0);
  });

  it('a join renews, comes back with its latest data, and leaves', async () => {
    const { room } = await open([]);
    const dana = await room.join('dana', { data: { typing: false }, ttl: 1.5, reenter: true });
    expect(dana).toBeInstanceOf(Presence);
    await Promise.all([dana.update({ typing: true }), dana.update({ typing: false, done: true })]);
    // Over the socket, the server renews.
    if (name !== 'socket') await once(dana, 'renew');
    const back = once(dana, 'reenter');
    await room.leave('dana');
    expect(await back).toMatchObject([{ data: { typing: false, done: true } }]);
    expect(await dana.leave()).toMatchObject({ changed: true });
    expect(await room.get('dana')).toBeUndefined();
  });

  it.skipIf(name === 'fetch')(
    "a join's awareness reaches a live copy, takes no revision, and ends with the join",
    async () => {
      const { room } = await open([]);
      const live = await room.live({ awareness: true });
      const dana = await room.join('dana', { awareness: { typing: false } });
      const seen = () => Object.values(live.get('dana')?.awareness ?? {});
      await expect.poll(seen).toEqual([{ typing: false }]);
      dana.setAwareness({ cursor: [40, 12] });
      await expect.poll(seen).toEqual([{ typing: false, cursor: [40, 12] }]);
      expect(() => dana.setAwareness({ note: 'x'.repeat(5000) })).toThrow(/4096/);
      expect(await room.changes({ awareness: true, follow: false }).toArray()).toContainEqual(
        expect.objectContaining({ type: 'awareness', id: 'dana', awareness: seen()[0] }),
      );
      await room.enter('dana', { lease: 'other', ttl: 60 });
      await dana.leave();
      await expect.poll(seen).toEqual([]);
      expect(await room.info()).toMatchObject({ revision: 1, count: 1 });
    },
  );

  const CALLS = {
    enter: ['x'],
    update: ['dana', { a: 1 }],
    leave: ['dana'],
    batch: [[{ op: 'enter', id: 'x' }]],
    import: [[{ id: 'x' }]],
    clear: [],
    setCapacity: [1],
    join: ['x'],
    info: [],
    get: ['dana'],
    leases: ['dana'],
    stream: [],
    snapshot: [],
    snapshotStream: [],
    snapshotIfChanged: ['"tag"'],
    collect: ['counting()'],
    visitors: [],
    together: [['dana']],
    changes: [],
    live: [],
  };

  it('every call refuses an unknown option by name, and an aborted signal', async () => {
    const { room } = await open();
    for (const [call, args] of [...Object.entries(CALLS), ['collect', [Collectors.counting()]]]) {
      const ask = async (options) => terminal(room[call](...args, options));
      await expect(ask({ tll: 5 }), call).rejects.toMatchObject({
        code: 'unknown-parameter',
        message: expect.stringContaining('"tll"'),
      });
      await expect(ask({ signal: AbortSignal.abort('enough') }), call).rejects.toBe('enough');
    }
    expect(await room.info()).toMatchObject({ revision: 1, capacity: null });
  });

  it.each([
    ['snapshot', [{ at: Number.NaN }], 'invalid-request'],
    ['snapshot', [{ at: new Date(Number.NaN) }], 'invalid-request'],
    ['snapshot', [{ at: 9 }], 'future-revision'],
    ['snapshot', [{ limit: -1 }], 'invalid-request'],
    ['snapshot', [{ where: 'team=red' }], 'invalid-expression'],
    ['stream', [{ skip: 0.5 }], 'invalid-request'],
    ['stream', [{ at: 1 }], 'unknown-parameter'],
    ['collect', ['counting('], 'invalid-expression'],
    ['collect', [Collectors.counting(), { consistency: 'weak', at: 1 }], 'invalid-request'],
    ['collect', [Collectors.counting(), { consistency: 'strong' }], 'invalid-request'],
    ['changes', [{ id: [] }], 'invalid-request'],
    ['together', [[]], 'invalid-request'],
    ['clear', [{ purge: 'no' }], 'invalid-request'],
    ['clear', [{ ifRevision: Number.NaN }], 'invalid-request'],
    ['clear', [{ ifRevision: 0 }], 'revision-mismatch'],
    ['clear', [{ epoch: 'other' }], 'epoch-changed'],
    ['leave', ['dana', { lease: null }], 'invalid-request'],
    ['batch', [[{ op: 'enter', id: 'x', tll: 5 }]], 'unknown-field'],
    ['update', ['nobody', {}], 'not-in-room'],
    ['join', ['x', { ttl: null }], 'invalid-request'],
  ])('%s with %j is %s', async (call, args, code) => {
    const { room } = await open();
    await expect(terminal(room[call](...args))).rejects.toMatchObject({ code });
    expect(await room.info()).toMatchObject({ revision: 1 });
  });

  it('an abort ends a quiet feed, and frees its place', async () => {
    const { room, rooms } = await open();
    const stop = new AbortController();
    const feed = room
      .changes({ signal: stop.signal })
      .peek(({ type }) => type === 'synced' && setImmediate(() => stop.abort('enough')));
    await expect(feed.count()).rejects.toBe('enough');
    await expect.poll(() => rooms.set.stats.feeds).toBe(0);
  });

  it('closing leaves what was joined, ends feeds, and refuses every later call', async () => {
    const { door, room } = await open();
    const [erin, live] = [await room.join('erin'), await room.live()];
    const waiting = live.reached(9).catch(({ code }) => code);
    await door.close();
    expect(await erin.leave()).toMatchObject({ revision: 3, changed: true });
    expect(await waiting).toBe('closed');
    for (const [call, args] of Object.entries(CALLS))
      await expect(terminal(room[call](...args)), call).rejects.toMatchObject({ code: 'closed' });
  });
});
