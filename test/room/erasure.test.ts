import fc from 'fast-check';
import Fastify, { LogController } from 'fastify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Client } from '../../src/client/index.js';
import { roomstreamPlugin } from '../../src/index.js';
import { feedLines } from '../../src/room/feed/lines.js';
import { cases } from '../support/cases.js';
import { serve } from '../support/http.js';
import { places } from '../support/places.js';
import { crowd, openRooms } from '../support/rooms.js';
import { brief, isCaughtUp, reading } from './across/model.js';

const IDS = ['dana', 'dan', 'é\u2028"\\'];
const id = fc.constantFrom(...IDS);
const operation = fc.record({ id, zone: fc.option(fc.nat(2)) });
const step = fc.oneof(
  { weight: 6, arbitrary: fc.uniqueArray(operation, { minLength: 1, selector: ({ id }) => id }) },
  { weight: 2, arbitrary: fc.record({ erase: id }) },
  { weight: 3, arbitrary: fc.constantFrom('trim', 'another', 'check') },
);

const zonesOf = (occupants) => Object.fromEntries(occupants.map(({ id, data }) => [id, data.zone]));
const erase = (room, id) => room.leave(id, { purge: true });

/** Reads a feed on request, up to and including the first line that `ends` accepts. */
function linesFrom(feed) {
  onTestFinished(() => feed.close());
  const events = feed.events()[Symbol.asyncIterator]();
  return async (ends = ({ type }) => type === 'synced') => {
    const lines = [];
    do lines.push(JSON.parse(feedLines([(await events.next()).value])[0]));
    while (!ends(lines.at(-1)));
    return lines;
  };
}

/** `versions` has, for each revision, who was in which zone. */
async function expectHistory(room, versions, erasedAt) {
  const present = versions.length - 1;
  const from =
    (
      await room.together(IDS, { from: 0 }).then(
        () => ({}),
        ({ members }) => members,
      )
    ).oldestRevision ?? 0;
  for (let at = from; at <= present; at++)
    expect(zonesOf((await room.snapshot({ at })).toList())).toEqual(versions[at]);
  const kept = versions.slice(from);
  const visitors = await room
    .visitors({ from })
    .map(({ id }) => id)
    .toList();
  expect(new Set(visitors)).toEqual(new Set(kept.flatMap(Object.keys)));
  const arrivals = kept.flatMap((zones, i) =>
    Object.keys(zones).flatMap((id) => (id in (kept[i - 1] ?? {}) ? [] : `${id} ${from + i}`)),
  );
  const visits = await room
    .visits({ from, to: present })
    .map(({ id, fromRevision }) => `${id} ${fromRevision}`)
    .toList();
  expect(visits.toSorted()).toEqual(arrivals.sort());

  let copy = { ...versions[from] };
  const lines = await room.changes({ after: from, follow: false }).toList();
  for (const { type, occupant } of lines) {
    if (type === 'reset') copy = {};
    else if (type === 'leave') delete copy[occupant.id];
    else if (occupant) copy[occupant.id] = occupant.data.zone;
  }
  expect([copy, lines.at(-1)]).toEqual([versions[present], { type: 'synced', revision: present }]);
  const changed = kept.flatMap((zones, i) =>
    i === 0 ? [] : IDS.flatMap((id) => (zones[id] === kept[i - 1][id] ? [] : `${from + i} ${id}`)),
  );
  const changes = lines.filter((line) => 'last' in line);
  expect(changes.map(({ revision, occupant }) => `${revision} ${occupant.id}`).sort()).toEqual(
    changed.sort(),
  );
  for (const [i, { revision, last }] of changes.entries())
    expect(last).toBe(changes[i + 1]?.revision !== revision);
  expect(lines.flatMap(({ type, revision }) => (type === 'reset' ? revision : []))).toEqual(
    from < erasedAt ? [erasedAt] : [],
  );
}

describe.each(places)('an erasure on $name', ({ name: kind, open }) => {
  test('leaves every revision as a plain model without that person has it', async () => {
    const place = await open();
    let runs = 0;
    const property = fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 30 }), async (steps) => {
      const name = `room-${runs++}`;
      const versions = [{}];
      let erasedAt = 0;
      for (const step of [...steps, 'check', 'trim', 'another', 'check']) {
        const room = place.rooms.room(name);
        const zones = { ...versions.at(-1) };
        if (step === 'check') await expectHistory(room, versions, erasedAt);
        else if (typeof step === 'string') await place[step](14);
        else if (step.erase) {
          erasedAt = versions.push(zones) - 1;
          for (const version of versions) delete version[step.erase];
          expect(await erase(room, step.erase)).toMatchObject({ revision: erasedAt, changed: true });
        } else {
          for (const { id, zone } of step) {
            if (zone === null) delete zones[id];
            else zones[id] = zone;
          }
          const operations = step.map(({ id, zone }) =>
            zone === null ? { op: 'leave', id } : { op: 'enter', id, data: { zone }, ttl: 600 },
          );
          if ((await room.batch(operations)).changed) versions.push(zones);
        }
      }
    });
    await fc.assert(property, { seed: 2, numRuns: cases(6), endOnFailure: true });
  });

  test('reaches into a large import, and spares the one who comes back', async () => {
    const place = await open({ nodeSize: 32 });
    const people = crowd(800, { note: 'x'.repeat(3000) });
    const { id } = people[400];
    await place.rooms.room('r').import(people);
    await place.rooms
      .room('r')
      .import(people.map(({ id, data }, i) => ({ id, data: i % 8 ? { ...data, more: 1 } : data })));
    await place.rooms.room('r').clear();
    await erase(place.rooms.room('r'), id);
    await place.rooms.room('r').enter(id);
    for (const step of ['another', 'trim', 'another']) {
      await place[step](1e6);
      const room = place.rooms.room('r');
      for (const at of [1, 2]) expect((await room.collect('counting()', { at })).result).toBe(799);
      expect(await room.visits({ id }).toList()).toMatchObject([{ fromRevision: 5 }]);
    }
  });

  test('gives feeds that are open the id alone, and those that open later the list', async () => {
    const place = await open();
    const watched = place.rooms.room('r');
    await watched.batch(['dana', 'brett'].map((id) => ({ op: 'enter', id, data: { zone: 1 } })));
    const filters = [
      {},
      { where: 'data.zone:eq:1', previous: true },
      { select: 'data.zone' },
      { id: ['dana'] },
    ];
    const feeds = [];
    for (const filter of [...filters, { id: ['brett'] }, {}])
      feeds.push(linesFrom(await watched.follow(filter)));
    for (const take of feeds) await take();
    const [slow, other] = [feeds.pop(), feeds.pop()];
    await watched.update('dana', { zone: 2 });
    for (const take of feeds) await take(() => true);
    await watched.snapshot({ at: 1 });

    if (kind === 'postgres') await place.another();
    await erase(place.rooms.room('r'), 'dana');
    expect(zonesOf((await watched.snapshot({ at: 1 })).toList())).toEqual({ brett: 1 });
    const late = linesFrom(await watched.follow({ after: 2 }));
    const leave = {
      type: 'leave',
      revision: 3,
      at: expect.any(String),
      occupant: { id: 'dana' },
      erased: true,
    };
    // The slow one had yet to take her update, and never gets it.
    for (const take of [...feeds, slow])
      expect(await take(() => true)).toEqual([{ ...leave, reason: 'left', last: true }]);
    const list = [
      { type: 'reset', revision: 3 },
      { occupant: { id: 'brett' } },
      { type: 'synced', revision: 3 },
    ];
    expect(await late()).toMatchObject(list);
    await watched.leave('brett');
    for (const take of [slow, other, late]) expect(await take(() => true)).toMatchObject([{ revision: 4 }]);
  });

  test('leaves no ghost in a feed across rooms', async () => {
    const place = await open();
    const { rooms } = place;
    const follow = (options) => {
      const stream = rooms.changes({ prefix: 'r', ...options });
      onTestFinished(() => stream.close());
      return reading(stream);
    };
    for (const id of ['dana', 'brett']) await rooms.room('r').enter(id);
    // The second lags, and so keeps the erasure in the room's tail.
    const [live, lagging] = [follow({}), follow({})];
    for (const until of [live, lagging]) await until(isCaughtUp);
    await erase(rooms.room('r'), 'dana');
    expect(await live(() => true)).toMatchObject([
      { room: 'r', type: 'leave', erased: true, occupant: { id: 'dana' } },
    ]);
    const listAt = (revision, id) => [{ type: 'reset', revision }, { occupant: { id } }, { type: 'synced' }];
    const isSynced = ({ type }) => type === 'synced';
    expect(await follow({ after: { r: 2 } })(isSynced)).toMatchObject(listAt(3, 'brett'));
    expect(brief(await follow({ after: {} })(isCaughtUp))).toEqual([
      ...['reset r 0', 'synced r 0', 'enter r brett'],
      ...['reset r 3', 'present r brett', 'synced r 3', 'heartbeat'],
    ]);
    if (kind !== 'postgres') return;
    await rooms.room('r').enter('chris');
    await live(() => true);
    await place.another();
    await erase(place.rooms.room('r'), 'brett');
    expect(await live(() => true)).toMatchObject([{ revision: 5, erased: true, occupant: { id: 'brett' } }]);
  });

  test("gives a feed that resumes everyone else's changes, and then one list", async () => {
    const place = await open();
    const enter = (...ids) => place.rooms.room('r').batch(ids.map((id) => ({ op: 'enter', id })));
    await enter('ashley', 'dana');
    await enter('brett');
    await erase(place.rooms.room('r'), 'dana');
    await enter('chris', 'dan');
    await place.rooms.room('r').leave('brett');
    await erase(place.rooms.room('r'), 'dan');
    await enter('erin');
    const expected = [
      ...['enter ashley', 'enter brett', 'enter chris', 'leave brett'],
      ...['reset 6', 'present ashley', 'present chris', 'synced 6', 'enter erin', 'synced 7'],
    ];
    for (const step of ['another', 'trim']) {
      await place[step](1e6);
      const lines = await place.rooms.room('r').changes({ after: 0, follow: false }).toList();
      expect(brief(lines)).toEqual(expected);
      expect(lines.filter(({ last }) => last === false)).toEqual([]);
      const across = await place.rooms.changes({ after: { r: 0 }, follow: false }).toList();
      expect(across).toEqual([...lines.map((line) => ({ ...line, room: 'r' })), { type: 'heartbeat' }]);
    }
  });

  test('keeps the times of emptied revisions, and fails a read that it overtakes', async () => {
    const place = await open();
    const room = place.rooms.room('r');
    const { enteredAt } = (await room.enter('dana', { seq: 9 })).occupant;
    await expect.poll(() => Date.now() - Date.parse(enteredAt)).toBeGreaterThan(2);
    await room.enter('brett');
    using overtaken = await room.readHistory();
    await erase(room, 'dana');
    await expect(overtaken.visits().lines.toList()).rejects.toMatchObject({ code: 'not-applied' });
    for (const step of ['another', 'trim']) {
      await place[step](1e6);
      const room = place.rooms.room('r');
      expect(await room.snapshot({ at: enteredAt })).toMatchObject({ revision: 1, count: 0 });
      expect(await room.occupancy({ from: 1, step: 3600 }).toList()).toMatchObject([
        { from: enteredAt, max: 1, entered: 1 },
      ]);
    }
    expect(await place.rooms.room('r').enter('dana', { seq: 1 })).toMatchObject({
      entered: false,
      stale: true,
    });
  });
});

describe('an erasure', () => {
  test('that takes the end of a large revision while it is being sent leaves it a last line', async () => {
    const room = openRooms().room('r');
    const data = { padding: 'x'.repeat(50_000) };
    await room.batch(['a', 'b', 'c', 'dana'].map((id) => ({ op: 'enter', id, data })));
    const take = linesFrom(await room.follow({ after: 0 }));
    const lines = await take(() => true);
    await erase(room, 'dana');
    lines.push(...(await take()));
    expect(lines.map(({ occupant, last }) => [occupant?.id, last])).toEqual([
      ['a', false],
      ['b', false],
      ['c', true],
      [undefined, undefined],
    ]);
    expect(lines.at(-1)).toEqual({ type: 'synced', revision: 1 });
  });

  test('ends up in collects, sorted pages, live results and live copies', async () => {
    const room = openRooms(undefined, { nodeSize: 32 }).room('r');
    await room.import([...crowd(1100), { id: 'dana', data: { team: 'secret' } }]);
    const teams = 'groupingBy(data.team,counting())';
    const answers = async (at?: number) =>
      JSON.stringify([
        await room.collect(teams, { at }),
        (await room.snapshot({ at, sort: '-id', skip: 1099, limit: 5 })).toList(),
      ]);
    await using result = await room.liveCollect(teams, { every: 0.01 });
    await using copy = await room.live();
    const left = [];
    copy.on('change', (difference) => left.push(...difference.left));
    expect(await answers()).toMatch(/secret.*dana/);
    await erase(room, 'nobody');
    await erase(room, 'dana');
    await Promise.all([result.reached(3), copy.reached(3)]);
    expect((await answers()) + (await answers(1)) + JSON.stringify([result.result, [...copy]])).not.toMatch(
      /secret|dana/,
    );
    expect(left).toMatchObject([{ id: 'dana', data: {} }]);
  });

  test("is a removal, and does not make one of someone else's lingering", async () => {
    const rooms = openRooms();
    const room = rooms.room('r');
    await room.batch(['dana', 'brett'].map((id) => ({ op: 'enter', id })));
    await room.batch(['dana', 'brett'].map((id) => ({ op: 'leave', id, linger: 0 })));
    await erase(room, 'dana');
    const rejoin = (id) => room.enter(id, { lease: 'new', ttl: 60, resume: { lease: 'old', revision: 1 } });
    await expect(rejoin('dana')).rejects.toMatchObject({ code: 'removed' });
    expect(await rejoin('brett')).toMatchObject({ entered: true });
  });

  test('goes alone, and only if its conditions hold', async () => {
    const room = openRooms().room('r');
    await room.enter('dana');
    for (const terms of [{ lease: 'tab' }, { linger: 0 }, { seq: 0 }])
      await expect(room.leave('dana', { purge: true, ...terms })).rejects.toThrow('takes purge');
    await expect(room.apply({ op: 'enter', id: 'dana', purge: true })).rejects.toThrow('takes purge');
    await expect(room.batch([{ op: 'leave', id: 'dana', purge: true }])).rejects.toThrow(
      'cannot be in a batch',
    );
    await expect(room.leave('dana', { purge: true, ifOccupantRevision: 0 })).rejects.toMatchObject({
      status: 412,
    });
    const together = await Promise.all([room.enter('a'), erase(room, 'dana'), room.enter('dana')]);
    expect(together.map(({ revision }) => revision)).toEqual([2, 3, 4]);
    expect((await room.snapshot({ at: 1 })).count).toBe(0);
  });

  test('changes the ETag of every revision', async () => {
    const { get, url } = await serve();
    const client = new Client(url);
    onTestFinished(() => client.close());
    const room = client.room('r');
    await room.batch(['dana', 'brett'].map((id) => ({ op: 'enter', id })));
    for (const id of ['dana', 'brett']) {
      const { etag } = (await get('r/snapshot?at=1')).headers;
      expect((await get('r/snapshot?at=1', { 'if-none-match': etag })).status).toBe(304);
      await erase(room, id);
      const { status, text } = await get('r/snapshot?at=1', { 'if-none-match': etag });
      expect([status, text.includes(id)]).toEqual([200, false]);
    }
    const { etag } = (await get('r/snapshot')).headers;
    expect(
      (await fetch(`${url}/v1/rooms/r`, { method: 'DELETE', headers: { 'if-match': etag } })).status,
    ).toBe(200);
  });

  test('changes the etag of an embedded snapshot of the past too', async () => {
    const room = openRooms().room('r');
    await room.enter('dana');
    const { etag } = await room.snapshot({ at: 1 });
    expect(await room.snapshotIfChanged(etag, { at: 1 })).toBeUndefined();
    await erase(room, 'dana');
    expect((await room.snapshotIfChanged(etag, { at: 1 }))?.occupants).toEqual([]);
  });

  test('and a purge are logged, without the id', async () => {
    const lines = [];
    const app = Fastify({
      logController: new LogController({ disableRequestLogging: true }),
      logger: { level: 'debug', stream: { write: (line) => lines.push(line) } },
    });
    onTestFinished(() => app.close());
    await app.register(roomstreamPlugin, { rooms: openRooms(), open: true });
    for (const path of [
      '/occupants/dana?purge=true&ifRevision=9',
      '/occupants/dana?purge=true',
      '?purge=true',
      '',
    ])
      await app.inject({ method: 'DELETE', url: `/v1/rooms/r${path}` });
    expect(lines.map((line) => JSON.parse(line)).filter(({ room }) => room)).toMatchObject([
      { msg: 'erased a person', room: 'r', revision: 1 },
      { msg: 'purged a room', room: 'r', revision: 1 },
    ]);
    expect(lines.join()).toContain('revision-mismatch');
    expect(lines.join()).not.toContain('dana');
  });
});
