import { expect, test, vi } from 'vitest';
import { signToken } from '../../../src/index.js';
import { serve } from '../../support/http.js';
import { idsIn } from '../../support/rooms.js';
import { connect, dial } from '../../support/socket.js';
import { bearer, SECRET } from '../access/signed.js';

const ALL = { '*': ['read', 'join'] };
const tokenOf = (rooms = ALL, claims = {}) => signToken({ sub: 'dana', rooms, ...claims }, SECRET);
const signed = (options = {}) => serve({ jwtSecret: SECRET, writeToken: 'service', ...options });
const isError = ({ type }) => type === 'error';

test.each([
  ['auth', {}],
  ['auth', { token: 'wrong' }],
  ['follow', { room: 'r' }],
])('a socket that opens with %s %o is closed', async (type, fields) => {
  const { ask, closed } = await dial((await signed()).url);
  expect((await ask(type, fields)).problem).toMatchObject({ status: 401, code: 'unauthorized' });
  expect(await closed).toBe(4401);
});

test('a page on another origin is refused unless it is allowed', async () => {
  const { url } = await serve({ cors: 'https://app.example' });
  await expect(dial(url, { origin: 'https://other.example' })).rejects.toThrow('403');
  for (const origin of [url, 'https://app.example']) await connect(url, undefined, { origin });
});

test('a socket ends when its token does, unless a fresh one has come', async () => {
  const { url } = await signed();
  const token = await tokenOf(ALL, { exp: Date.now() / 1000 + 3 });
  const [renewing, idle] = [await connect(url, token), await connect(url, token)];
  const feed = await renewing.ask('follow', { room: 'r' });
  await idle.ask('join', { room: 'r', id: 'dana', linger: 0.1 });
  expect((await renewing.ask('auth', { token: await tokenOf() })).expiresIn).toBeGreaterThan(3500);
  expect((await idle.next(isError)).problem.detail).toBe('This token has expired.');
  expect(await idle.closed).toBe(4401);
  expect((await renewing.linesUntil(feed, 'leave')).at(-1).reason).toBe('left');
});

test('a new token ends what it does not allow, and one that is refused changes nothing', async () => {
  const { url, rooms } = await signed();
  const { ask, unread, linesUntil } = await connect(url, await tokenOf(ALL, { data: { name: 'Dana' } }));
  const opened = {};
  for (const room of ['kept', 'taken']) {
    opened[room] = [
      await ask('join', { room, id: 'dana', data: { name: 'Brett' } }),
      await ask('follow', { room }),
      await ask('collect', { room, collector: 'counting()' }),
    ];
  }
  expect(opened.kept[0].occupant.data).toEqual({ name: 'Dana' });
  for (const [token, status] of [
    ['wrong', 401],
    ['service', 403],
    [await tokenOf(ALL, { sub: 'brett' }), 403],
  ])
    expect((await ask('auth', { token })).problem.status).toBe(status);
  expect(unread.filter(isError)).toEqual([]);

  await ask('auth', { token: await tokenOf({ kept: ['read', 'join'] }) });
  const ended = unread.filter(isError).map(({ ref, problem }) => [ref, problem.status]);
  expect(ended.sort()).toEqual(opened.taken.map(({ ref }) => [ref, 403]));
  expect(await idsIn(rooms.room('taken'))).toEqual([]);
  await ask('update', { room: 'kept', id: 'dana', data: { n: 1 } });
  await linesUntil(opened.kept[1], 'update');
});

test("a fresh token's data claim reaches a running join, and takes the old one's fields away", async () => {
  const { url, rooms } = await signed();
  const { ask } = await connect(url, await tokenOf(ALL, { data: { name: 'Dana', role: 'host' } }));
  const renewed = tokenOf(ALL, { data: { name: 'Dana Lee' } }).then((token) => ask('auth', { token }));
  for (const room of ['a', 'b']) void ask('join', { room, id: 'dana', data: { typing: true } });
  await renewed;
  for (const room of ['a', 'b'])
    expect((await rooms.room(room).get('dana')).data).toEqual({ typing: true, name: 'Dana Lee' });
});

test("one user gets half of a room's live queries, over both doors", async () => {
  const { url, get } = await signed({ limits: { maxLiveQueries: 4 } });
  const token = await tokenOf();
  const [dana, brett] = [await connect(url, token), await connect(url, await tokenOf(ALL, { sub: 'brett' }))];
  const follow = ({ ask }, n, room = 'r') => ask('follow', { room, where: [`data.n:eq:${n}`] });
  expect((await follow(dana, 1)).type).toBe('ok');
  expect((await dana.ask('collect', { room: 'r', collector: 'summing(data.n)' })).type).toBe('ok');
  const refusal = { status: 429, limit: 'max-live-queries' };
  expect((await follow(dana, 2)).problem).toMatchObject(refusal);
  for (const path of [
    'changes?follow=false&where=data.n:eq:2',
    'collect?follow=true&collector=summing(data.m)',
  ])
    expect((await get(`r/${path}`, bearer(token))).body).toMatchObject(refusal);
  for (const allowed of [follow(dana, 2, 'other'), follow(brett, 2), follow(brett, 3)])
    expect((await allowed).type).toBe('ok');
});

test('bad messages are refused by name, and one that cannot be answered closes the socket', async () => {
  const { url, get } = await serve();
  const { ask, socket, next, closed } = await connect(url);
  for (const [type, fields, detail] of [
    ['shout', {}, 'must be one of auth'],
    ['join', { room: 'r' }, '"id" is missing'],
    ['join', { room: 'r', id: 'dana', ttl: 5 }, 'Unknown field "ttl"'],
    ['join', { room: '', id: 'dana' }, 'is empty'],
    ['update', { room: 'r', id: 'dana', data: {} }, 'not in the room'],
    ['follow', { room: 'r', id: [] }, 'empty list'],
  ])
    expect((await ask(type, fields)).problem.detail).toMatch(detail);
  socket.send('{"type":');
  expect((await next(isError)).problem.code).toBe('malformed-json');
  expect(await closed).toBe(4400);
  expect((await get('/v1/socket')).status).toBe(426);
});

test.each([
  ['max-user-feeds', { maxUserFeeds: 1 }, (n) => ['follow', { room: `r${n}` }]],
  ['max-user-rooms', { maxUserRooms: 1 }, (n) => ['join', { room: `r${n}`, id: 'dana' }]],
  ['max-user-rate', { maxUserRate: 0.6 }, () => ['ping']],
  [
    'max-user-message-bytes',
    { maxUserMessageBytes: 1000 },
    (n) => ['join', { room: 'r', id: 'dana', data: { note: 'x'.repeat(n * 1000) } }],
  ],
])('%s refuses a message, which is logged and counted', async (limit, limits, messageOf) => {
  const { url, logger, get } = await signed({ limits });
  const logged = [vi.spyOn(logger, 'warn'), vi.spyOn(logger, 'info')];
  const token = await tokenOf();
  const { ask } = await connect(url, token);
  const answers = await Promise.all([0, 1, 2, 3].map((n) => ask(...messageOf(n))));
  expect(answers[0].type).toBe('ok');
  expect(answers[3].problem).toMatchObject({ code: 'limit-exceeded', limit });
  const calls = logged.flatMap(({ mock }) => mock.calls);
  expect(calls.at(-1)[0]).toMatchObject({ subject: 'dana', address: '127.0.0.1' });
  expect(JSON.stringify(calls)).not.toContain(token);
  expect((await get('/metrics', bearer('service'))).text).toMatch(new RegExp(`limit="${limit}"} [1-9]`));
});

test('a leave is not refused for the rate, and gives its room back', async () => {
  const { url, rooms } = await signed({ limits: { maxUserRate: 0.6 } });
  const { ask } = await connect(url, await tokenOf());
  const { lease } = await ask('join', { room: 'r', id: 'dana' });
  while ((await ask('ping')).type === 'ok');
  await ask('leave', { room: 'r', id: 'dana', lease });
  expect(await idsIn(rooms.room('r'))).toEqual([]);
});

test.each([
  ['a leave of another room', ({ lease }) => ['leave', { room: 'other', id: 'dana', lease }]],
  ['a leave that is refused', ({ lease }) => ['leave', { room: 'r', id: 'brett', lease }]],
  ['an unfollow that is refused', ({ feed }) => ['unfollow', { feed, colour: 'red' }]],
])('%s cannot be repeated past the rate', async (_, messageOf) => {
  const { url } = await signed({ limits: { maxUserRate: 0.7 } });
  const { ask } = await connect(url, await tokenOf());
  const [{ lease }, { ref: feed }] = await Promise.all([
    ask('join', { room: 'r', id: 'dana' }),
    ask('follow', { room: 'r' }),
  ]);
  const answers = await Promise.all(Array.from({ length: 20 }, () => ask(...messageOf({ lease, feed }))));
  expect(answers.at(-1).problem).toMatchObject({ status: 429, limit: 'max-user-rate' });
});

test('one user cannot take all the sockets, and a closed one is given back', async () => {
  const { url } = await signed({ limits: { maxSockets: 2 } });
  const as = async (sub) => connect(url, await tokenOf(ALL, { sub }));
  const first = await as('dana');
  await expect(as('dana')).rejects.toThrow('max-user-sockets');
  await as('brett');
  await expect(as('ashley')).rejects.toThrow('--max-sockets');
  first.socket.send('x'.repeat(600_000));
  expect(await first.closed).toBe(1009);
  await vi.waitFor(() => as('dana'));
});
