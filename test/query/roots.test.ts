import { expect, test } from 'vitest';
import { csvHeader, csvRows } from '../../src/formats/csv/export.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { parseCollect } from '../../src/query/collect.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { AsyncStream } from '../../src/stream/index.js';
import { refusal, TIME } from './ask.js';

const ROOTS = { room: 'name', id: 'name', data: 'json', to: 'time or null', seconds: 'number' };
const STAYS = [
  { room: '10', id: 'ashley', data: { zone: 'bar' }, to: TIME, seconds: 30 },
  { room: '9', id: 'ashley', data: { zone: 'hall' }, to: null, seconds: 12 },
  { room: '9', id: '=brett', data: {}, to: null, seconds: 5 },
].map((stay) => ({ line: JSON.stringify(stay) }));

const parse = (query) => parseCriteria(query, DEFAULT_LIMITS, ROOTS);
const apply = (criteria) => criteria.apply(AsyncStream.from(STAYS));

test.each([
  [{ where: ['to:eq:null'] }, [12, 5]],
  [{ where: ['to:gte:2026-01-01'] }, [30]],
  [{ sort: 'room,seconds' }, [30, 5, 12]],
  [{ where: ['or(room:eq:10,data.zone:eq:hall)'], sort: 'seconds', limit: 1 }, [12]],
])('%j reads the roots of its source', async (query, seconds) => {
  expect((await apply(parse(query)).toList()).map(({ line }) => JSON.parse(line).seconds)).toEqual(seconds);
});

test.each(['revision:eq:1', 'seconds:gt:long', 'to.x:exists', 'to:lt:soon'])(
  '%s is refused',
  async (where) => {
    expect(await refusal(() => parse({ where: [where] }))).toMatchObject({ code: 'invalid-expression' });
  },
);

test('collectors and CSV need no code for a source', async () => {
  const criteria = parse({ select: 'room' });
  const collect = parseCollect(
    'groupingBy(id,teeing(summing(seconds),maxBy(seconds)))',
    criteria,
    DEFAULT_LIMITS,
  );
  expect(JSON.parse([...(await collect(apply(criteria)))].join(''))).toEqual({
    ashley: [42, { room: '10' }],
    '=brett': [5, { room: '9' }],
  });
  expect(csvHeader(undefined, ROOTS) + csvRows(STAYS.slice(2), undefined, ROOTS)).toBe(
    "\ufeffroom,id,data,to,seconds\r\n9,'=brett,{},,5\r\n",
  );
});

test('equal queries have one key, however they are written', () => {
  const key = (where, select = 'id') => parse({ where: [where], select }).key;
  expect(key(' or( data."zone":eq:bar , seconds:gt:1 )', ' id')).toBe(
    key('or(data.zone:eq:bar,seconds:gt:1)'),
  );
  const others = [key('data.a:eq:1'), key('data.a:eq:"1"'), key('data.a:ne:1'), key('data.a:eq:1', 'room')];
  expect(new Set(others).size).toBe(4);
});
