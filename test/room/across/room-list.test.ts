import { expect, it, onTestFinished } from 'vitest';
import { Client } from '../../../src/client/index.js';
import { SECRET, signedAs } from '../../routes/access/signed.js';
import { serve } from '../../support/http.js';
import { crowd, openRooms } from '../../support/rooms.js';
import { stores } from '../../support/stores.js';

const COUNTS = { 'a/1': 2, 'a/2': 0, 'a/3': 5, 'a/4': 2, 'a/5': 1, b: 9 };

async function fill(rooms) {
  for (const [name, count] of Object.entries(COUNTS)) {
    await rooms.room(name).import(crowd(count || 1));
    if (count === 0) await rooms.room(name).clear();
  }
}
const names = (infos) => infos.map(({ room }) => room);

it.each(stores)('lists the occupied rooms of $name, the fullest first', async ({ open }) => {
  const rooms = openRooms(await open());
  await fill(rooms);
  expect(names(await rooms.list({ occupied: true, prefix: 'a/', limit: 2 }))).toEqual(['a/1', 'a/3']);
  expect(names(await rooms.list({ sort: '-count' }))).toEqual(['b', 'a/3', 'a/1', 'a/4', 'a/5', 'a/2']);
  expect(names(await rooms.list({ sort: ['count', '-room'], occupied: true, skip: 1, limit: 2 }))).toEqual([
    'a/4',
    'a/1',
  ]);
  expect(await rooms.list({ limit: 0 })).toEqual([]);
  expect(await rooms.list({ limit: Infinity })).toHaveLength(6);
  await expect(rooms.list({ sort: 'size' })).rejects.toMatchObject({ code: 'invalid-expression' });
  await expect(rooms.list({ sort: 'count', after: 'a' })).rejects.toMatchObject({ status: 400 });
});

it('applies a grant before it sorts and pages', async () => {
  const server = await serve({ jwtSecret: SECRET });
  await fill(server.rooms);
  const headers = await signedAs({ 'a/1': ['read'], 'a/2': ['read'], 'a/4*': ['read'], 'a/5': ['read'] });
  const { body } = await server.get('/v1/rooms?occupied=true&sort=-count&limit=2', headers);
  expect(names(body.rooms)).toEqual(['a/1', 'a/4']);
  const client = new Client(server.url, { headers });
  onTestFinished(() => client.close());
  for (const asked of [{ sort: '-count' }, {}])
    expect(names(await client.rooms({ occupied: true, limit: 1, ...asked }).toArray())).toEqual([
      'a/1',
      'a/4',
      'a/5',
    ]);
});
