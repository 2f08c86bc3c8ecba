import { expect, test } from 'vitest';
import { fixture, GUESTS, read, refusal } from '../reading.js';

const occupants = Object.entries(GUESTS).map(([id, data]) => ({
  id,
  data,
  enteredAt: '2026-01-01T09:00:00.000Z',
  revision: 3,
}));
const lines = (rows, indent = 0) => rows.map((row) => `${JSON.stringify(row, null, indent)}\n`).join('');
const snapshot = { room: 'a "[hall]"', revision: 3, count: 4, occupants };

test.each(
  Object.entries({
    'a stream': lines(occupants),
    'a stream with its summary': lines([
      ...occupants,
      { summary: { count: 4, fromRevision: 3, toRevision: 3 } },
    ]),
    'a list of visitors': lines(occupants.map((occupant) => ({ ...occupant, present: true }))),
    'a snapshot': lines([snapshot]),
    'a snapshot laid out by jq -S': lines([{ count: 4, occupants, revision: 3, room: 'hall' }], 2),
    'two pages of a snapshot': lines([
      { ...snapshot, occupants: occupants.slice(0, 1), next: '/v1/rooms/hall/snapshot?after=007' },
      { ...snapshot, occupants: occupants.slice(1) },
    ]),
    'rows laid out by jq': lines(occupants, 2),
    'an array on one line': JSON.stringify(occupants),
    'NDJSON whose line breaks curl -d dropped': fixture('guests.ndjson').replaceAll('\n', ''),
  }),
)('reads %s', async (_what, file) => {
  expect(await read(file)).toEqual(GUESTS);
  expect(await read(file, { piece: 1 })).toEqual(GUESTS);
});

test.each([
  ['{"id":"a"}', { a: {} }],
  ['{"revision":3.0,"occupants":[{"id":"a"}]}', { a: {} }],
  ['{"id":"a","n":1,"tags":[{"x":"}]\\\\"}]}', { a: { n: 1, tags: [{ x: '}]\\' }] } }],
  ['{"id":"a","data":"text","revision":2}', { a: { data: 'text', revision: 2 } }],
  ['{"id":"a","data":[1]}', { a: { data: [1] } }],
  ['{"id":"a","occupants":[1]}\n{"id":"b","summary":{}}\n', { a: { occupants: [1] }, b: { summary: {} } }],
  ['{"ID":"a"}\n{" Id ":"b"}', { a: {}, b: {} }],
  ['{"id":7}\n{"id":12345678901234567891}', { 7: {}, '12345678901234567891': {} }],
  ['{"id":"e\\u0301"}', { é: {} }],
  ['{"id":"a","x":1,"y":2}\n{"y":2,"x":1,"id":"a"}', { a: { x: 1, y: 2 } }],
])('%s', async (file, room) => {
  expect(await read(file)).toEqual(room);
});

test('__proto__ is an id and a field like any other', async () => {
  const room = await read('{"id":"__proto__","__proto__":{"admin":true}}');
  expect(JSON.stringify(room)).toBe('{"__proto__":{"__proto__":{"admin":true}}}');
});

test('idColumn names the field, and `id` is then data', async () => {
  expect(await read('[{"id":1,"Email":"a@x"}]', { idColumn: 'email' })).toEqual({ 'a@x': { id: 1 } });
});

const GOOD = '{"id":"good"}\n';

test.each([
  [`${GOOD}\nnot json\n${GOOD}`, 'malformed-json', 3, /not valid JSON/],
  [`not json\n${GOOD}`, 'malformed-json', 1, /not valid JSON/],
  [`${GOOD}{"id":"b"`, 'malformed-json', 2, /not valid JSON/],
  [`${GOOD}{"id":"b"}}\n`, 'malformed-json', 2, /not valid JSON/],
  [`${GOOD}{"id":"b"},\n`, 'malformed-json', 2, /not valid JSON/],
  ["{'id':'a'}", 'malformed-json', 1, /not valid JSON/],
  ['// Guests\n[\n  {"id":"a"}]', 'malformed-json', 1, /not valid JSON/],
  [`[${GOOD},${GOOD}`, 'malformed-json', 3, /ends before its array is closed/],
  [`[${GOOD},]`, 'malformed-json', 2, /ends with a comma/],
  [`[${GOOD}${GOOD}]`, 'malformed-json', 2, /Expected ","/],
  ['{"room":"a","occupants":[{"id":"a"}]', 'malformed-json', 1, /not valid JSON/],
  [`${GOOD}42\n`, 'invalid-row', 2, /must be a JSON object/],
  ['[{"id":"a"},{"id":"b"},{"id":null}]', 'invalid-id', 1, /^Line 1, row 3: /],
  [`${GOOD}{"id":1.5}`, 'invalid-id', 2, /text or an integer/],
  [`${GOOD}{"name":"Dana"}`, 'no-id-column', 2, /no "id" field among "name"/],
  ['{"id":"a","ID":"b"}', 'ambiguous-id-column', 1, /"id" and "ID"/],
  ['{"id":"a","data":{},"team":"red"}', 'invalid-row', 1, /"team" would be lost/],
  [`${GOOD}{"id":"a","n":12345678901234567891}`, 'unsafe-number', 2, /as a string/],
  [`{"id":"good","n":0}\n\n{"id":"good","n":1}`, 'duplicate-id', 3, /^Line 3: .*on line 1 too/],
])('refuses %j', async (file, code, line, detail) => {
  const expected = { code, line, detail: expect.stringMatching(detail) };
  expect(await refusal(file)).toMatchObject(expected);
  expect(await refusal(file, { piece: 1 })).toMatchObject(expected);
});

test('a line cut short anywhere is called malformed, not a row that takes in the rest of the file', async () => {
  const row = '{"id":"b","data":{"list":[1,{"x":"\\""}],"n":2}}';
  for (let length = 1; length < row.length; length++) {
    const file = `${GOOD}${row.slice(0, length)}\n${GOOD.repeat(100)}`;
    const problem = await refusal(file, { limits: { maxLineBytes: 200 } });
    expect(problem, row.slice(0, length)).toMatchObject({ code: 'malformed-json', line: 2 });
  }
});
