import { expect, test } from 'vitest';
import { serve } from '../../support/http.js';
import { connect } from '../../support/socket.js';

test('a feed has the lines that HTTP sends, whatever its ref', async () => {
  const { url, rooms, get } = await serve();
  const room = rooms.room('r');
  await room.enter('dana', { data: { team: 'red', n: 0 } });
  const query = { room: 'r', where: ['data.team:eq:red'], select: 'data', previous: true };
  const followers = [];
  for (const ref of [7, 7, 1234]) {
    const client = await connect(url);
    expect(await client.ask('follow', { ...query, ref })).toEqual({
      type: 'ok',
      ref,
      revision: 1,
      epoch: rooms.epoch,
    });
    const opening = await client.linesUntil({ ref }, 'synced');
    expect(opening.map(({ type }) => type)).toEqual(['reset', 'present', 'synced']);
    followers.push(() => client.linesUntil({ ref }, 'leave'));
  }
  // With the opening lines, a frame's length is written in each of its three ways.
  await room.update('dana', { n: 'é'.repeat(32_700) });
  await room.update('dana', { team: 'blue' });
  const { body } = await get(
    'r/changes?after=1&follow=false&where=data.team:eq:red&select=data&previous=true',
  );
  for (const lines of followers) expect(await lines()).toEqual(body.slice(0, 2));
});

test('a feed can end by itself, be unfollowed or be refused, and the socket goes on', async () => {
  const { url, rooms } = await serve();
  const { ask, next, linesUntil } = await connect(url);
  const once = await ask('follow', { room: 'r', follow: false });
  expect(await next(({ type }) => type === 'end')).toEqual({ type: 'end', ref: once.ref });
  for (const [fields, code] of [
    [{ epoch: 'old' }, 'epoch-changed'],
    [{ after: 9 }, 'future-revision'],
    [{ where: ['nonsense'] }, 'invalid-expression'],
  ])
    expect((await ask('follow', { room: 'r', ...fields })).problem.code).toBe(code);

  const count = await ask('collect', { room: 'r', collector: 'counting()', every: 0.01 });
  expect(await linesUntil(count, 'result')).toEqual([{ type: 'result', revision: 0, result: 0 }]);
  expect((await ask('follow', { room: 'r', ref: count.ref })).problem.detail).toMatch('open feed');
  await rooms.room('r').enter('dana');
  expect(await linesUntil(count, 'result')).toEqual([{ type: 'result', revision: 1, result: 1 }]);
  await ask('unfollow', { feed: count.ref });
  expect(rooms.set.permits.taken('maxFeeds')).toBe(0);
});
