import { describe, expect, test } from 'vitest';
import { adviceIn, roomsByAdvice } from '../advice.js';
import { read, refusal, report } from '../reading.js';
import { DOCUMENTS } from './documents.js';

const written = (values, indent = 0) => values.map((value) => JSON.stringify(value, null, indent)).join('\n');

describe.each(DOCUMENTS.map(([name, values, room, options]) => ({ name, values, room, options })))(
  '$name',
  ({ values, room, options }) => {
    test('gives its people, however it is laid out and cut', async () => {
      expect(await read(written(values), options)).toEqual(room);
      expect(await read(`${written(values)}\n`, options)).toEqual(room);
      expect(await read(written(values, 2), { ...options, piece: 3 })).toEqual(room);
    });

    test('is read rightly by someone who only follows the refusals', async () => {
      if (options) await refusal(written(values));
      expect(await roomsByAdvice(written(values))).toContainEqual(room);
    });
  },
);

describe('a document that is far longer than a row may be', () => {
  const users = Array.from({ length: 500 }, (_, n) => ({ id: `u${n}`, team: 'red' }));
  const limits = { maxLineBytes: 1000 };

  test.each([
    ['a wrapper', { ok: true, data: { users }, count: 500 }],
    ['an object keyed by id', Object.fromEntries(users.map(({ id, team }) => [id, { team }]))],
    ['a snapshot', { room: 'hall', occupants: users }],
  ])('is read as it arrives: %s', async (_what, document) => {
    for (const piece of [100, 65_536]) {
      const { imported, room } = await report(JSON.stringify(document), { limits, piece });
      expect([imported, room.u499]).toEqual([500, { team: 'red' }]);
    }
  });

  test('is refused for a second list at its end', async () => {
    const { code, detail } = await refusal(JSON.stringify({ users, teams: [{ id: 'red' }] }), { limits });
    expect([code, adviceIn(detail)]).toEqual(['ambiguous-rows', [{ rows: 'users' }, { rows: 'teams' }]]);
  });

  test('is refused with the way to its list if it has an id', async () => {
    const file = JSON.stringify({ id: 'event', users });
    const { limit, detail } = await refusal(file, { limits });
    expect(limit).toBe('max-line-bytes');
    expect(await report(file, { limits, ...adviceIn(detail)[0] })).toMatchObject({ imported: 500 });
  });

  test('is refused wherever it is cut short', async () => {
    const file = JSON.stringify({ users: users.slice(0, 4), meta: { n: [1] } });
    for (let length = 2; length < file.length; length++)
      await refusal(file.slice(0, length), { limits: { maxLineBytes: 60 } });
  });
});

test.each(['merge', 'replace'])(
  'a document with an id and a list of people is refused by %s',
  async (mode) => {
    const file = '{"id":"event","attendees":[{"id":"ana"}]}';
    expect(await roomsByAdvice(file, { mode })).toEqual([
      { ana: {} },
      { event: { attendees: [{ id: 'ana' }] } },
    ]);
  },
);

test.each([
  '{"errorMessages":["Sign in first."],"errors":{}}',
  '{"messages":["Sign in first."]}',
  '{"ok":false,"users":[{"id":"a"}]}',
  '{"errors":[{"message":"Timed out"}],"data":{"users":[{"id":"a"}]}}',
  '{"id":"unauthorized","message":"Sign in first."}',
])('the error %s replaces nobody', async (file) => {
  expect(await refusal(file, { mode: 'replace' })).toMatchObject({ status: 400 });
});

test.each([
  { next_page_token: 'x' },
  { links: { next: '/users?page=2' } },
  { has_more: true },
  { done: false },
  { total: 3 },
  { meta: { total_pages: 2 } },
  { offset: 50 },
])('one page of several, by %j, may merge but not replace', async (sign) => {
  const file = JSON.stringify({ users: [{ id: 'a' }], ...sign });
  for (const options of [{}, { rows: 'users' }])
    expect(await refusal(file, { mode: 'replace', ...options })).toMatchObject({ code: 'partial-file' });
  expect(await read(file)).toEqual({ a: {} });
});

test('all the pages in one file may replace, and so may a filtered snapshot', async () => {
  const pages = written([
    { users: [{ id: 'a' }], total: 2, pages: 2, offset: 0, next: 'x' },
    { users: [{ id: 'b' }], total: 2, pages: 2, offset: 1, next: null },
  ]);
  const snapshot = '{"room":"hall","revision":3,"count":9,"occupants":[{"id":"a"},{"id":"b"}]}';
  for (const file of [pages, snapshot])
    expect(await read(file, { mode: 'replace' })).toEqual({ a: {}, b: {} });
});

test.each([
  ['meetings.people', ['ana', 'bo']],
  ['meetings[1].people', ['bo']],
  ['$.meetings[*].people', ['ana', 'bo']],
  ['meetings', ['m1', 'm2']],
])('rows=%s', async (rows, ids) => {
  const file = '{"meetings":[{"id":"m1","people":[{"id":"ana"}]},{"id":"m2","people":[{"id":"bo"}]}]}';
  expect(Object.keys(await read(file, { rows }))).toEqual(ids);
});

test('a list of ids keeps the digits of long numbers', async () => {
  expect(await read('[12345678901234567891]')).toEqual({ '12345678901234567891': {} });
});

test('what a wrapper holds beside its list is named, and so is a next page', async () => {
  const { warnings } = await report('{"users":[{"id":"a"}],"next_page_token":"x"}');
  expect(warnings).toEqual([
    expect.stringContaining('Left out: "next_page_token"'),
    expect.stringContaining('only part'),
  ]);
  expect((await report('{"users":[{"id":"a"}]}')).warnings).toEqual([]);
});

test.each([
  ['{"users":[]}', { mode: 'replace' }, 'empty-import'],
  ['{"errors":[{"id":"e1","message":"Denied"}]}', {}, 'no-rows'],
  ['{"users":[],"teams":[{"id":"red"}]}', {}, 'ambiguous-rows'],
  ['{"users":[{"id":"a"}]}\n{"message":"Too many requests"}', {}, 'no-rows'],
  ['{"users":[{"id":"a"}]}', { rows: 'user' }, 'no-rows'],
  ['{"data":{"id":"a","name":"Ana"}}', { rows: 'data' }, 'no-rows'],
  ['[{"id":"a"},"b"]', {}, 'invalid-row'],
  ['[{"id":"a"}]', { idColumn: 'emial', skipEmptyIds: true }, 'no-id-column'],
  ['[{"id":"a"}]', { table: 2 }, 'invalid-request'],
  ['{"users":[{"id":"a"}],"meta":{"n":1,}}', { rows: 'users' }, 'malformed-json'],
])('refuses %s with %j', async (file, options, code) => {
  expect(await refusal(file, options)).toMatchObject({ code });
});

test('a fault in a wrapped row has its own line', async () => {
  const file = JSON.stringify({ users: [{ id: 'a' }, { id: 1.5 }] }, null, 1);
  expect(await refusal(file)).toMatchObject({ line: 6, detail: expect.stringContaining('row 2') });
});

test('a huge key that starts like a link to the next page is passed over', async () => {
  const document = { users: [{ id: 'dana' }], [`${'_nextpage'.repeat(100_000)}\n`]: 1 };
  expect(await read(JSON.stringify(document))).toEqual({ dana: {} });
});
