import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { AsyncStream } from '../../src/stream/index.js';
import { holding, list, refusal, room, TIME } from './ask.js';

const parse = (query) => parseCriteria(query, DEFAULT_LIMITS);
const sorted = async (sort, values) =>
  (await list(holding(...values), { sort })).map((entry) => entry.toOccupant().data.x);

test('an empty query adds no stage', () => {
  const stream = AsyncStream.from(holding(1));
  expect(parse({ where: [], skip: 0 }).apply(stream)).toBe(stream);
  expect(parse({})).toMatchObject({ after: undefined, sorts: false, selection: undefined });
});

test('after is normalised, and cannot go with sort', async () => {
  expect(parse({ after: 'e\u0301' }).after).toBe('é');
  expect(await refusal(() => parse({ after: 'a', sort: 'id' }))).toMatchObject({ status: 400 });
});

describe('sort', () => {
  const kinds = [[-1, '2', 9, '10'], ['', 'Z', 'a', 'Ａ', '😀'], [false, true], [[1]]];
  const ascending = kinds.flat();
  const descending = kinds.flatMap((kind) => kind.toReversed());

  test('reverses within each kind of value, and puts missing ones last', async () => {
    const shuffled = [null, ...ascending.toReversed(), undefined];
    expect(await sorted('data.x', shuffled)).toEqual([...ascending, null, undefined]);
    expect(await sorted('-data.x', shuffled)).toEqual([...descending, null, undefined]);
  });

  test('keeps the order of ids, even those that spell numbers', async () => {
    const entries = await list(room({ 9: {}, 10: {} }), { sort: 'id' });
    expect(entries.map(({ id }) => id)).toEqual(['10', '9']);
  });

  test('reads each line once', async () => {
    const line = vi.fn(() => `{"data":{"x":${(line.mock.calls.length * 7) % 31},"y":1}}`);
    const lines = Array.from({ length: 500 }, () => Object.defineProperty({}, 'line', { get: line }));
    await list(lines, { sort: 'data.x' });
    // Once for its rank, and once for its size.
    expect(line).toHaveBeenCalledTimes(1000);
  });

  test('comes after where and before skip and limit, with ties by id', async () => {
    const small = fc.nat(5);
    const rows = fc.array(fc.record({ a: small, b: small }), { maxLength: 3000, size: 'max' });
    const property = fc.asyncProperty(
      rows,
      small,
      fc.nat(50),
      fc.nat(1500),
      async (xs, least, skip, limit) => {
        const entries = holding(...xs);
        const expected = entries
          .map((entry) => entry.toOccupant())
          .filter(({ data }) => data.x.b >= least)
          .sort((p, q) => q.data.x.a - p.data.x.a || p.data.x.b - q.data.x.b || p.revision - q.revision)
          .slice(skip, skip + limit);
        const query = { where: [`data.x.b:gte:${least}`], sort: '-data.x.a, data.x.b', skip, limit };
        expect((await list(entries, query)).map(({ id }) => id)).toEqual(expected.map(({ id }) => id));
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 30 });
  });
});

describe('select', () => {
  const data = JSON.parse(
    '{"team":"red","home":{"city":"Oslo","zip":1},"no":null,"__proto__":{"a":1,"b":2}}',
  );
  const [dana] = room({ dana: data });

  test.each([
    ['id,data.team', '{"id":"dana","data":{"team":"red"}}'],
    ['revision, enteredAt', `{"revision":1,"enteredAt":"${TIME}"}`],
    ['data.home.city,data.no', '{"data":{"home":{"city":"Oslo"},"no":null}}'],
    ['data.absent,data.team.length,data.constructor', '{"data":{}}'],
    ['data.home,data.home.city', '{"data":{"home":{"city":"Oslo","zip":1}}}'],
    ['data.home.city,data.home', '{"data":{"home":{"city":"Oslo","zip":1}}}'],
    ['data.__proto__.a,data.team', '{"data":{"__proto__":{"a":1},"team":"red"}}'],
  ])('%s keeps the nesting', (select, expected) => {
    expect(JSON.stringify(parse({ select }).selection.project(dana))).toBe(expected);
  });

  test('has one cell for each distinct path', () => {
    const { selection } = parse({ select: 'id, data."home".zip,data.absent,id' });
    expect(selection.columns).toEqual(['id', 'data."home".zip', 'data.absent']);
    expect(selection.cells(dana)).toEqual(['dana', 1, undefined]);
  });
});

test.each([
  [{ sort: '' }, 0],
  [{ sort: 'id,' }, 3],
  [{ sort: 'data.a:desc' }, 6],
  [{ sort: Array(9).fill('id').join() }, 24],
  [{ select: 'id,name' }, 3],
  [{ select: '-id' }, 0],
])('%j is refused at %i', async (query, position) => {
  expect(await refusal(() => parse(query))).toMatchObject({
    status: 400,
    code: 'invalid-expression',
    position,
  });
});

test.each(['where', 'sort', 'select'])('%s has a greatest length', async (parameter) => {
  const ask = (length) => {
    const text = parameter === 'where' ? 'id:eq:' : 'data.';
    const padded = text.padEnd(length, 'a');
    return parse({ [parameter]: parameter === 'where' ? [padded] : padded });
  };
  ask(2000);
  expect(await refusal(() => ask(2001))).toMatchObject({ status: 422, limit: 'max-expression-length' });
});
