import { spawnSync } from 'node:child_process';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { outcomeUnknown } from '../../src/model/problem.js';
import { Collectors } from '../../src/stream/index.js';
import { served } from './served.js';

const ids = (occupants) => occupants.map(({ id }) => id);
const players = [
  { id: 'brett', team: 'red' },
  { id: 'chris', team: 'blue' },
  { id: 'dana', team: 'red' },
];

it('enters, updates, reads and leaves', async () => {
  const { room } = await served();
  const first = await room.enter('dana', { data: { team: 'red', hat: true } });
  expect(first).toMatchObject({
    entered: true,
    changed: true,
    revision: 1,
    epoch: expect.stringMatching(/./),
  });
  expect(await room.enter('dana', { lease: 'tab', ttl: 600 })).toMatchObject({
    entered: false,
    changed: false,
  });
  const { occupant } = await room.update('dana', { hat: null });
  expect(occupant.data).toEqual({ team: 'red' });
  expect(await room.get('dana')).toEqual(occupant);
  expect(await room.leases('dana')).toContainEqual({ lease: 'tab', ttl: 600, expiresAt: expect.any(String) });
  expect(await room.leave('dana', { lease: 'tab' })).toMatchObject({ changed: false });
  expect(await room.leave('dana')).toEqual({ changed: true, revision: 3, epoch: first.epoch });
  expect([await room.get('dana'), await room.leases('dana')]).toEqual([undefined, []]);
});

it.each(['a/b', '50%', '__proto__', '007', 'a b+c', '?#&=', '😀', '...', '%2e%2e', 'a\\b'])(
  'takes %s as an id, a room and a lease',
  async (name) => {
    const { client } = await served();
    const room = client.room(name);
    await room.enter(name, { lease: name });
    expect(await room.snapshot()).toMatchObject({ room: name, occupants: [{ id: name }] });
    expect(await room.together([name])).toMatchObject({ together: true });
    expect(await room.leave(name, { lease: name })).toMatchObject({ changed: true });
  },
);

it("carries a refusal's code and members", async () => {
  const { room } = await served();
  await room.import(players);
  expect(await room.setCapacity(3)).toMatchObject({ capacity: 3, count: 3 });
  for (const [call, status, code] of [
    [() => room.enter('ashley'), 409, 'room-full'],
    [() => room.update('ashley', {}), 404, 'not-in-room'],
    [() => room.clear({ ifRevision: 0 }), 412, 'revision-mismatch'],
    [() => room.enter('dana', { ifOccupantRevision: 0 }), 412, 'revision-mismatch'],
    [() => room.stream({ epoch: 'other' }).toArray(), 410, 'epoch-changed'],
    [() => room.changes({ after: 99 }).toArray(), 400, 'future-revision'],
  ]) {
    await expect(call()).rejects.toMatchObject({ status, code, outcome: 'refused' });
  }
  await expect(room.import('{"id":"a"}\n{oops\n')).rejects.toMatchObject({ problem: { line: 2 } });
  await expect(room.enter('dana', { tll: 5 })).rejects.toThrow('tll');
});

it('streams, collects and pages', async () => {
  const { room } = await served();
  await room.import(players);
  const byTeam = Collectors.groupingBy(({ data }) => data.team, Collectors.counting());
  expect(Object.fromEntries(await room.stream().collect(byTeam))).toEqual({ red: 2, blue: 1 });
  expect(await room.collect('groupingBy(data.team,counting())')).toMatchObject({
    result: { red: 2, blue: 1 },
  });
  const query = { where: 'data.team:eq:red', sort: ['data.team', '-id'], select: ['id'] };
  expect(await room.snapshotStream(query).toArray()).toEqual([{ id: 'dana' }, { id: 'brett' }]);

  const first = await room.snapshot({ limit: 2, where: ['id:ne:x', 'id:ne:y'] });
  expect(
    await room.snapshotIfChanged(first.etag, { limit: 2, where: ['id:ne:x', 'id:ne:y'] }),
  ).toBeUndefined();
  await room.clear();
  const second = await room.nextPage(first);
  expect([ids(first.occupants), ids(second.occupants)]).toEqual([['brett', 'chris'], ['dana']]);
  expect(await room.nextPage(second)).toBeUndefined();
  expect(await room.snapshotIfChanged(first.etag)).toMatchObject({ count: 0 });
});

it('asks about the past', async () => {
  const { room } = await served();
  const { revision } = await room.import(players);
  await room.batch([
    { op: 'leave', id: 'dana' },
    { op: 'enter', id: 'ashley' },
  ]);
  expect(ids((await room.snapshot({ at: revision })).occupants)).toEqual(ids(players));
  expect(ids(await room.visitors({ from: revision }).toArray()).sort()).toEqual(['ashley', ...ids(players)]);
  expect(await room.together(['dana', 'ashley'])).toMatchObject({ together: false, intervals: [] });
  const lines = await room.changes({ after: revision, id: 'dana', follow: false }).toArray();
  expect(lines).toMatchObject([{ type: 'leave', last: true }, { type: 'synced' }]);
});

it.each(['ndjson', 'json', 'csv'])('imports what it exported as %s', async (format) => {
  const { client, room } = await served();
  await room.import(players);
  const copy = client.room('copy');
  expect(await copy.import(room.export({ format }), { format })).toMatchObject({ imported: 3 });
  const select = ['id', 'data'];
  expect((await copy.snapshot({ select })).occupants).toEqual((await room.snapshot({ select })).occupants);
});

it('exports a weak stream without its summary', async () => {
  const { room } = await served();
  expect(`${await buffer(room.export())}`).toBe('');
  await room.import(players);
  const bytes = await buffer(room.export({ consistency: 'weak', select: 'id', limit: 1 }));
  expect(`${bytes}`).toBe('{"id":"brett"}\n');
});

it('imports bytes, streams and generators, and nothing from a source that fails', async () => {
  const { room } = await served();
  async function* rows(failure) {
    for (let id = 0; id < 10_000; id++) yield { id };
    if (failure) throw failure;
  }
  const failure = outcomeUnknown('The disk is gone.');
  await expect(room.import(rows(failure))).rejects.toBe(failure);
  expect(await room.import(gzipSync('id,team\na,red\n'))).toMatchObject({ count: 1 });
  expect(await room.import(Readable.from(['badge\n', 'b\n']), { idColumn: 'badge' })).toMatchObject({
    count: 2,
  });
  await room.import(Buffer.from('id\n\xdf\n', 'latin1'), { charset: 'windows-1251' });
  expect(await room.get('Я')).toBeDefined();
  expect(await room.import(rows(), { mode: 'replace' })).toMatchObject({ count: 10_000 });
  expect(await room.import([], { mode: 'replace' })).toMatchObject({ count: 0 });
});

it('lists rooms across pages', async () => {
  const { client } = await served();
  for (const name of ['a&1', 'a&2', 'a&3', 'b']) await client.room(name).enter('dana');
  const names = client.rooms({ prefix: 'a&', limit: 2 }).map(({ room }) => room);
  expect(await names.toArray()).toEqual(['a&1', 'a&2', 'a&3']);
  expect([await client.alive(), await client.ready()]).toEqual([true, true]);
});

it('loads no server code', () => {
  const hooks = `import { writeSync } from 'node:fs';
  export function load(url, context, next) {
    writeSync(1, url + '\\n');
    return next(url, context);
  }`;
  const script = `import { register } from 'node:module';
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hooks)}`)});
    await import('roomstream/client');`;
  const { stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' });
  const files = stdout.split('\n').filter((url) => url.startsWith('file:'));
  const folders = files.map((url) => /.*\/(?:dist|node_modules)\/([^/]+)/.exec(url)[1]);
  expect([...new Set(folders)].sort()).toEqual(['client', 'live', 'stream', 'undici']);
});
