import { describe, expect, test } from 'vitest';
import { holding, list, refusal, room } from './ask.js';

const MIXED = [
  9,
  10,
  '9',
  '10',
  '010',
  'lobby',
  '',
  true,
  false,
  'true',
  null,
  undefined,
  [10, 'a'],
  { a: 1 },
];
const matching = async (where, values = MIXED) =>
  (await list(holding(...values), { where: [where] })).map((entry) => entry.toOccupant().data.x);
const ids = async (entries, ...where) => (await list(entries, { where })).map((entry) => entry.id);

describe('a value is read as the type of the field that it meets', () => {
  test.each([
    ['eq:10', [10, '10']],
    ['eq:1e1', [10]],
    ['eq:"10"', ['10']],
    ['eq:true', [true, 'true']],
    ['eq:"true"', ['true']],
    ['eq:null', [null]],
    ['eq:', ['']],
    ['eq:undefined', []],
    ['gte:10', [10, '10', '010']],
    ['gt:9', [10, '10', '010']],
    ['lt:10', [9, '9']],
    ['lte:9', [9, '9']],
    ['gte:"9"', ['9', 'lobby', 'true']],
    ['lt:m', ['9', '10', '010', 'lobby', '']],
    ['gt:false', ['lobby', true, 'true']],
    ['gte:null', ['true']],
    ['in:9, lobby ,null', [9, '9', 'lobby', null]],
    ['in:"9", false', ['9', false]],
    ['prefix:1', ['10']],
    ['contains:10', ['10', '010', [10, 'a']]],
    ['contains:"10"', ['10', '010']],
    ['contains:a', [[10, 'a']]],
    ['exists:false', [undefined]],
    ['exists', MIXED.filter((value) => value !== undefined)],
    ['exists:true', MIXED.filter((value) => value !== undefined)],
    ['ne:10', MIXED.filter((value) => value !== 10 && value !== '10')],
  ])('%s', async (condition, expected) => {
    expect(await matching(`data.x:${condition}`)).toEqual(expected);
  });

  test.each(['a:b', 'a,b', 'f(x)', ' a ', 'say "hi"', 'a\nb'])(
    'the rest of the text is the value: %j',
    async (text) => {
      expect(await matching(`data.x:eq:${text}`, ['a', text])).toEqual([text]);
    },
  );

  test('a quoted item of a list may hold a comma', async () => {
    expect(await matching('data.x:in:"a,b",c', ['a', 'a,b', 'c'])).toEqual(['a,b', 'c']);
  });

  test('text compares by code point', async () => {
    expect(await matching('data.x:gt:Ａ', ['z', '😀', 'Ａ'])).toEqual(['😀']);
  });

  test('digits that a double would round are compared as text', async () => {
    const long = ['9007199254740992', '9007199254740993'];
    expect(await matching('data.x:gt:9007199254740992', long)).toEqual([long[1]]);
  });
});

describe('paths', () => {
  test.each(['constructor', '__proto__', 'x.length', 'x.0', 'x.toString'])(
    'data.%s is not there',
    async (path) => {
      expect(await matching(`data.${path}:exists`, ['text', [1], {}, 1, null])).toEqual([]);
    },
  );

  test('an own field is found whatever its name', async () => {
    const data = JSON.parse('{"__proto__":{"a":1},"Dept. No":7,"First Name":"Dana","":2}');
    const where = [
      'data.__proto__.a:eq:1',
      'data."Dept. No":eq:7',
      'data.First Name:eq:Dana',
      'data."":eq:2',
    ];
    expect(await ids(room({ a: data, b: {} }), ...where)).toEqual(['a']);
  });

  test('all conditions must hold', async () => {
    expect(await ids(room({ a: {}, b: {}, c: {} }), 'revision:gt:1', 'id:lt:c')).toEqual(['b']);
  });

  test('an id is matched in its normal form', async () => {
    expect(await ids(room({ é: {} }), 'id:eq:e\u0301')).toEqual(['é']);
  });

  test.each([
    ['eq:2026-01-01T09:00:00Z', true],
    ['gte:2026-01-01T10:00+01:00', true],
    ['gt:2026-01-01T09:00', false],
    ['gte:2026', true],
    ['lt:2026-01-02', true],
    ['prefix:2026-01-01T0', true],
  ])('enteredAt is a time: %s', async (condition, holds) => {
    expect(await ids(room({ a: {} }), `enteredAt:${condition}`)).toEqual(holds ? ['a'] : []);
  });
});

test.each([
  ['', 0, 'the start of a path (id, data, enteredAt, revision)'],
  ['team:eq:red', 0, 'the start of a path'],
  ['data.:eq:red', 5, 'the name of a field'],
  ['id.length:eq:1', 2, 'id has no fields'],
  ['data.team=red', 13, 'Expected ":"'],
  ['data.team:is:red', 10, 'an operator (eq, ne,'],
  ['data.team:constructor:red', 10, 'an operator'],
  ['data.team:eq', 12, 'Expected ":"'],
  ['data.team:eq:"red', 13, 'never closed'],
  ['data.team:eq:"\\x"', 13, 'not a valid JSON string'],
  ['data.team:eq:"a"b', 16, 'Expected the end'],
  ['data.team:exists:maybe', 17, 'a boolean'],
  ['revision:gt:soon', 12, 'a number'],
  ['enteredAt:gt:yesterday', 13, 'ISO 8601'],
  ['enteredAt:gt:2026-02-30', 13, 'ISO 8601'],
  ['enteredAt:gt:2026-13', 13, 'ISO 8601'],
])('where=%s is refused at %i', async (where, position, words) => {
  expect(await refusal(() => matching(where))).toEqual({
    status: 400,
    code: 'invalid-expression',
    position,
    detail: expect.stringContaining(words),
  });
});

describe('or, and, not', () => {
  const people = room({ a: { x: 1, y: 'p,q' }, b: { x: 2 }, c: { x: 3, y: 'or(z)' }, 'user:7': {} });

  test.each([
    ['or(data.x:eq:1,data.x:gte:3)', ['a', 'c']],
    [' or ( data.x:eq:1 , not( data.x:exists ) ) ', ['a', 'user:7']],
    ['not(or(id:eq:a,and(data.x:gt:1,data.y:exists:false)))', ['c', 'user:7']],
    ['not(data.x:lt:3)', ['c', 'user:7']],
    ['or(id:in:a,b,data.x:eq:3)', ['a', 'b', 'c']],
    ['or(id:in:a,"user:7",data."x":in:2,7.5,not(id:exists))', ['a', 'b', 'user:7']],
    ['or(data.y:eq:"p,q")', ['a']],
    ['and(enteredAt:in:2025-01-01T09:00,2026-01-01T09:00,id:eq:b)', ['b']],
    ['data.y:eq:or(z)', ['c']],
  ])('%s', async (where, expected) => {
    expect(await ids(people, where)).toEqual(expected);
  });

  test.each([
    ['or()', 3],
    ['or(id:eq:a', 10],
    ['not(id:eq:a,id:eq:b)', 11],
    ['or(id:in:a,dta.x:eq:1)', 11],
    ['or(id:eq:a)b', 11],
    ['xor(id:eq:a)', 0],
  ])('%s is refused at %i', async (where, position) => {
    expect(await refusal(() => ids(people, where))).toMatchObject({ code: 'invalid-expression', position });
  });

  test('nesting has a limit', async () => {
    const nested = (depth) => `${'not('.repeat(depth)}id:eq:a${')'.repeat(depth)}`;
    expect(await ids(people, nested(16))).toEqual(['a']);
    expect(await refusal(() => ids(people, nested(17)))).toMatchObject({ limit: 'max-expression-depth' });
  });
});
