import { expect, it } from 'vitest';
import { CollectQuery } from '../../../src/routes/contract/schemas.js';
import { lineReader, serve } from '../../support/http.js';
import { connect } from '../../support/socket.js';
import { SECRET, signedAs } from './signed.js';

const COUNT = 'r/collect?collector=counting()';

async function counting(options = {}) {
  const server = await serve({ jwtSecret: SECRET, ...options });
  await server.rooms.room('r').enter('secret-id', { data: { name: 'secret-name' } });
  const headers = await signedAs({ r: ['count'] });
  return { ...server, headers, socket: await connect(server.url, headers.authorization.split(' ')[1]) };
}

it('gives the head count once or live, over both doors, from one computation', async () => {
  const { get, open, headers, socket, rooms } = await counting();
  expect((await get('r', headers)).body).toMatchObject({ count: 1 });
  expect((await get(`${COUNT}&consistency=weak`, headers)).body.result).toBe(1);
  const take = lineReader(await open(`${COUNT}&follow=true&every=0.01`, headers));
  const feed = await socket.ask('collect', { room: 'r', collector: ' counting( ) ', every: 0.02 });
  await socket.linesUntil(feed, 'result');
  expect(rooms.set.permits.taken('maxLiveQueries', { room: 'r' })).toBe(1);
  await rooms.room('r').enter('another');
  expect((await take(({ result }) => result === 2)).at(-1)).toEqual({
    type: 'result',
    revision: 2,
    result: 2,
  });
  expect(await socket.linesUntil(feed, 'result')).toEqual([{ type: 'result', revision: 2, result: 2 }]);
});

it('is refused every option that could choose people, and every other collector', async () => {
  const { get, headers, socket } = await counting();
  const choosing = {
    where: 'id:eq:x',
    after: 's',
    sort: 'id',
    skip: 0,
    limit: 1,
    select: 'id',
    at: 1,
    over: 'visits',
    id: 'x',
    from: 0,
    to: 1,
  };
  expect(Object.keys(CollectQuery.properties)).toEqual(expect.arrayContaining(Object.keys(choosing)));
  for (const [name, value] of Object.entries(choosing))
    expect((await get(`${COUNT}&${name}=${value}`, headers)).status, name).toBe(403);
  for (const fields of [{ where: ['id:eq:x'] }, { after: 's' }, { skip: 1 }])
    expect(
      (await socket.ask('collect', { room: 'r', collector: 'counting()', ...fields })).problem.status,
    ).toBe(403);
  for (const collector of [
    'toList()',
    'groupingBy(id,counting())',
    'filtering(id:eq:x,counting())',
    'counting()\ntoList()',
  ]) {
    expect((await get(`r/collect?collector=${encodeURIComponent(collector)}`, headers)).status).toBe(403);
    expect((await socket.ask('collect', { room: 'r', collector })).problem.status).toBe(403);
  }
});

it('learns no id or data from any route, and not whether a guess is in the room', async () => {
  const { get, headers, socket } = await counting({ limits: { maxUserRate: 10_000 } });
  const { paths } = (await get('/openapi.json')).body;
  const reads = Object.keys(paths).filter((path) => paths[path].get && path.startsWith('/v1/'));
  expect(reads.length).toBeGreaterThan(15);
  for (const path of reads) {
    const { parameters = [] } = paths[path].get;
    const ask = async (id) => {
      const values = { collector: 'counting()', follow: false, step: 60, room: 'r', id };
      const given = parameters.filter(
        (one) => one.in === 'query' && (one.required || ['follow', 'room'].includes(one.name)),
      );
      const query = new URLSearchParams(given.map(({ name }) => [name, values[name]]));
      const reply = await get(`${path.replace('{room}', 'r').replace('{id}', id)}?${query}`, headers);
      expect(JSON.stringify(reply), path).not.toMatch('secret');
      expect(reply.status, path).not.toBe(400);
      return [reply.status, reply.body.detail];
    };
    expect(await ask('secret-id'), path).toEqual(await ask('absent'));
  }
  const across = await socket.ask('followRooms', { room: ['r'], follow: false });
  await socket.next(({ type, ref }) => type === 'end' && ref === across.ref);
  expect(JSON.stringify(socket.unread)).not.toMatch('secret');
});

it("is `read` to a host's rule, unless the token has only `count`", async () => {
  const seen = [];
  const { get, headers } = await counting({ authorize: ({ action }) => seen.push(action) > 0 });
  for (const asker of [headers, await signedAs({ r: ['read', 'count'] })]) await get('r', asker);
  expect(seen).toEqual(['count', 'read']);
});
