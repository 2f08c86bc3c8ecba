import { once } from 'node:events';
import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { createSinglebyteEncoder } from '@exodus/bytes/single-byte.js';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { fixture, GUESTS } from '../formats/reading.js';
import { startServer } from '../support/server.js';

const limits = { ...DEFAULT_LIMITS, maxImportBytes: 20_000_000, maxImportRows: 20_000, maxImports: 2 };
const server = await startServer({ limits });
afterAll(() => server.close());

let rooms = 0;
function newRoom() {
  const url = `${server.url}/v1/rooms/room-${++rooms}`;
  const get = (path, accept = 'application/json') => fetch(url + path, { headers: { accept } });
  return {
    url,
    get,
    async import(body, query = '', headers = {}) {
      const reply = await fetch(`${url}/occupants?${query}`, { method: 'POST', body, headers });
      return { status: reply.status, ...(await reply.json()) };
    },
    async contents() {
      const { occupants } = await (await get('/snapshot')).json();
      return Object.fromEntries(occupants.map(({ id, data }) => [id, data]));
    },
    /** An upload that stays open, once the server has begun to handle it. */
    async upload(opening, headers = {}) {
      const options = { method: 'POST', agent: false, headers: { expect: '100-continue', ...headers } };
      const sending = request(`${url}/occupants?mode=replace`, options).on('error', () => {});
      const reply = new Promise((resolve) => sending.on('response', resolve));
      await once(sending, 'continue');
      await new Promise((done) => sending.write(opening, done));
      const answer = async () => JSON.parse(Buffer.concat(await (await reply).toArray()).toString());
      return { sending, answer };
    },
  };
}

async function guestsRoom() {
  const room = newRoom();
  await room.import(fixture('guests.ndjson'));
  return room;
}

const rows = (count) => Array.from({ length: count }, (_, n) => `{"id":"${n}"}\n`).join('');

test.each([
  ['NDJSON', fixture('guests.ndjson'), { 'content-type': 'application/x-ndjson' }],
  ['JSON', fixture('guests.json'), { 'content-type': 'application/json' }],
  ['CSV from curl', fixture('guests.csv'), { 'content-type': 'application/x-www-form-urlencoded' }],
  ['CSV as plain text', fixture('guests.csv'), {}],
  [
    'Windows-1252',
    createSinglebyteEncoder('windows-1252')(fixture('guests.csv')),
    { 'content-type': 'text/csv; charset=windows-1252' },
  ],
  [
    'gzip',
    gzipSync(fixture('guests.json')),
    { 'content-type': 'application/json', 'content-encoding': 'gzip' },
  ],
])('%s is imported as one revision', async (_what, file, headers) => {
  const room = newRoom();
  const reply = await room.import(file, '', headers);
  expect(reply).toMatchObject({ status: 200, revision: 1, changed: true, count: 4, imported: 4, skipped: 0 });
  expect(await room.contents()).toEqual(GUESTS);
});

test('merge keeps the others, and a repeat takes no revision', async () => {
  const room = await guestsRoom();
  const file = 'badge,team\nbrett,blue\ndana,red\ndana,red\n';
  expect(await room.import(file, 'idColumn=badge')).toMatchObject({ revision: 2, count: 5, imported: 2 });
  expect(await room.import(file, 'idColumn=badge')).toMatchObject({ revision: 2, changed: false });
  expect(await room.contents()).toEqual({ ...GUESTS, brett: { team: 'blue' }, dana: { team: 'red' } });
});

test('a dry run says how the file was read and what would change, and changes nothing', async () => {
  const room = newRoom();
  await room.import('id,team\nana,red\nbo,red\ncy,red\n');
  const before = await room.contents();
  const file = 'Roster\nID;team\nana;red\nbo;blue\ndi;red\ned;red\n;red\n';
  const query = 'mode=replace&skipEmptyIds=true&lease=door&ttl=60';
  expect(await room.import(file, `${query}&dryRun=true`)).toEqual({
    status: 200,
    revision: 1,
    changed: false,
    count: 3,
    imported: 4,
    skipped: 1,
    warnings: [expect.stringContaining('"Roster"'), expect.stringContaining('line 7')],
    dryRun: true,
    read: {
      format: 'csv',
      encoding: 'UTF-8',
      delimiter: ';',
      table: 1,
      line: 2,
      columns: ['ID', 'team'],
      idColumn: 'ID',
    },
    would: { enter: 2, update: 1, leave: 1, count: 4 },
    preview: ['ana', 'bo', 'di', 'ed'].map((id) => ({ id, data: { team: id === 'bo' ? 'blue' : 'red' } })),
  });
  expect(await room.contents()).toEqual(before);
  expect(await (await room.get('/occupants/ana/leases')).text()).not.toContain('door');
  expect(await room.import(file, query)).toMatchObject({ revision: 2, count: 4, skipped: 1 });
});

test("a dry run meets the room's own refusals", async () => {
  const room = await guestsRoom();
  await fetch(room.url, { method: 'PUT', body: '{"capacity":4}' });
  expect(await room.import('["new"]', 'dryRun=true')).toMatchObject({ status: 409, code: 'room-full' });
  expect(await room.import('["new"]', 'dryRun=true&mode=replace&ifRevision=9')).toMatchObject({
    status: 412,
  });
  expect(await room.import('["new"]', 'dryRun=true&mode=replace')).toMatchObject({ would: { leave: 4 } });
});

test.each([
  ['table=2', 'id,n\na,1\n\nname,id\nBo,b\n', ['b']],
  ['table=all', 'id,n\na,1\n\nname,id\nBo,b\n', ['a', 'b']],
  ['header=false', 'a,1\nb,2\n', ['a', 'b']],
  ['rows=x.y&idColumn=user.id', '{"x":{"y":[{"user":{"id":"a"}}]},"z":[]}', ['a']],
  ['duplicates=last', 'id,n\na,1\na,2\n', ['a']],
  ['quotes=false', 'id,n\n"a,1\n', ['"a']],
  ['allRows=true', 'id,n\na,1\nTotal,1\n', ['Total', 'a']],
])('%s reaches the reader', async (query, file, ids) => {
  const room = newRoom();
  expect(await room.import(file, query)).toMatchObject({ status: 200 });
  expect(Object.keys(await room.contents())).toEqual(ids);
});

test('replace tells the feed only the differences', async () => {
  const room = newRoom();
  await room.import('id,x,y\nashley,1,2\nbrett,1,2\nchris,1,2\n');
  await room.import('y;id;x\n2;ashley;1\n3;brett;1\n2;dana;1\n', 'mode=replace');
  const feed = await (await room.get('/changes?after=1&follow=false', 'application/x-ndjson')).text();
  const changes = feed
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ occupant }) => occupant);
  expect(changes.map(({ type, revision, occupant }) => `${revision} ${type} ${occupant.id}`).sort()).toEqual([
    '2 enter dana',
    '2 leave chris',
    '2 update brett',
  ]);
});

test('a lease in the query goes to every row, and a later import without one keeps it', async () => {
  const room = newRoom();
  await room.import('id\na\nb\n', 'lease=gateway&ttl=600');
  await room.import('id,x\nb,1\n');
  for (const id of ['a', 'b']) {
    expect(await (await room.get(`/occupants/${id}/leases`)).json()).toMatchObject({
      leases: [{ lease: 'gateway', ttl: 600 }],
    });
  }
});

test.each([
  ['/stream', 'application/x-ndjson'],
  ['/stream?summary=true', 'application/x-ndjson'],
  ['/snapshot', 'application/json'],
  ['/snapshot?summary=true', 'application/x-ndjson'],
  ['/snapshot', 'text/csv'],
  ['/snapshot?select=id,data', 'text/csv'],
  ['/visitors', 'application/x-ndjson'],
])('%s as %s imports back', async (path, accept) => {
  const ids = ['=x', "'=x", '007', ' padded ', '__proto__', 'Zoë, "Z"'];
  const occupants = ids.map((id) => ({ id, data: { id, nested: [1.5, null, { text: 'a\r\n\0😀' }] } }));
  const [source, copy] = [newRoom(), await guestsRoom()];
  await source.import(JSON.stringify(occupants));
  const file = Buffer.from(await (await source.get(path, accept)).arrayBuffer());
  expect(await copy.import(file, 'mode=replace')).toMatchObject({ status: 200, count: ids.length });
  expect(await copy.contents()).toEqual(Object.fromEntries(occupants.map(({ id, data }) => [id, data])));
});

test.each([
  ['a bad last line', `${rows(10_000)}{"id":`, { status: 400, code: 'malformed-json', line: 10_001 }],
  ['a bad first line of a long upload', `{"id":""}\n${'\n'.repeat(15_000_000)}`, { status: 400, line: 1 }],
  ['no body', undefined, { status: 400, code: 'empty-import' }],
  ['a bare header', 'id,name\n', { status: 400, code: 'empty-import' }],
  ['too many rows', rows(20_001), { status: 413, limit: 'max-import-rows' }],
  ['a long line', `{"id":"${'x'.repeat(2_000_000)}"}`, { status: 413, limit: 'max-line-bytes' }],
  ['a gzip bomb', gzipSync(Buffer.alloc(21_000_000, ' ')), { status: 413, limit: 'max-import-bytes' }],
])('%s is refused, and changes nothing', async (_what, file, problem) => {
  const room = await guestsRoom();
  expect(await room.import(file, 'mode=replace')).toMatchObject(problem);
  expect(await room.contents()).toEqual(GUESTS);
});

test('[] empties a room on purpose', async () => {
  const room = await guestsRoom();
  expect(await room.import('[]', 'mode=replace')).toMatchObject({ status: 200, changed: true, count: 0 });
});

test('an announced length past the limit is refused before the file is sent', async () => {
  const { sending, answer } = await newRoom().upload('id\n', { 'content-length': limits.maxImportBytes + 1 });
  expect(await answer()).toMatchObject({ status: 413, limit: 'max-import-bytes' });
  sending.destroy();
});

test('open uploads hold up no writer, are limited in number, and change nothing when they break off', async () => {
  const room = await guestsRoom();
  const uploads = [await room.upload(rows(100)), await room.upload(gzipSync(rows(100)))];
  expect((await fetch(`${room.url}/occupants/dana`, { method: 'PUT' })).status).toBe(201);
  expect(await room.import('[]')).toMatchObject({ status: 429, limit: 'max-imports' });

  for (const { sending } of uploads) sending.destroy();
  // Both places are free again once an import gets in beside one that stays open.
  await expect.poll(async () => (await room.import('[]')).status, { timeout: 60_000 }).toBe(200);
  const held = await newRoom().upload('id\n');
  await expect.poll(async () => (await room.import('[]')).status, { timeout: 60_000 }).toBe(200);
  held.sending.end('a\n');
  expect(await held.answer()).toMatchObject({ imported: 1 });
  expect(await room.contents()).toEqual({ ...GUESTS, dana: {} });
});

test('an import whose client has gone gives up its place, though its body has all arrived', async () => {
  const served = await startServer({ limits: { ...DEFAULT_LIMITS, maxImports: 1, maxImportBytes: 2 ** 40 } });
  onTestFinished(() => served.close());
  const url = `${served.url}/v1/rooms/hall/occupants`;
  // Twenty gigabytes of blank lines, which would take far longer than the test may.
  const blanks = gzipSync(Buffer.concat(Array(2000).fill(gzipSync(Buffer.alloc(1e7, '\n')))));
  const sending = request(url, { method: 'POST', headers: { 'content-encoding': 'gzip' } }).on(
    'error',
    () => {},
  );
  sending.end(blanks);
  const another = async () => (await fetch(url, { method: 'POST', body: '["dana"]' })).status;
  await expect.poll(() => served.rooms.set.permits.taken('maxImports')).toBe(1);
  sending.destroy();
  await expect.poll(another).toBe(200);
});
