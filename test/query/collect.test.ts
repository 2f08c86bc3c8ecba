import { describe, expect, test, vi } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { parseCollect } from '../../src/query/collect.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { Selection } from '../../src/query/selection.js';
import { AsyncStream } from '../../src/stream/index.js';
import { collect, holding, pieces, refusal, room } from './ask.js';

const people = room({
  ashley: { team: 'red', score: 12, tags: ['a', 'b'] },
  brett: { team: 'blue', score: '9', tags: 'b' },
  chris: { team: 'red', score: 12, tags: [] },
  dana: { score: 'n/a' },
});
const [ashley, brett, chris, dana] = people.map((entry) => JSON.parse(entry.line));
const numbered = (count) => holding(...Array.from({ length: count }, (_, i) => i));

describe('results', () => {
  test.each([
    ['counting()', 4, 0],
    ['toList()', [ashley, brett, chris, dana], []],
    ['toSet()', [ashley, brett, chris, dana], []],
    ['mapping(data.team,toList())', ['red', 'blue', 'red', null], []],
    ['mapping(data.team,toSet())', ['red', 'blue', null], []],
    ['mapping(revision,toUnmodifiableList())', [1, 2, 3, 4], []],
    ['mapping(data.score,toUnmodifiableSet())', [12, '9', 'n/a'], []],
    ['toUnmodifiableMap(data.score,revision,last)', { 12: 3, 9: 2, 'n/a': 4 }, {}],
    ['toMap(id,data.team)', { ashley: 'red', brett: 'blue', chris: 'red', dana: null }, {}],
    ['toMap(data.team,it,last)', { red: chris, blue: brett, null: dana }, {}],
    ['toMap(data.team,id,first)', { red: 'ashley', blue: 'brett', null: 'dana' }, {}],
    ['minBy(data.score)', brett, null],
    ['maxBy(data.score)', ashley, null],
    ['maxBy(data.team)', ashley, null],
    ['maxBy(data.absent)', null, null],
    ['reducing(data.team,max)', 'red', null],
    ['reducing(data.score,min)', '9', null],
    ['mapping(id,joining(", "))', 'ashley, brett, chris, dana', ''],
    ['mapping(data.team,joining())', 'redbluered', ''],
    ['mapping(data.tags,joining("\\n","<\\"",">"))', '<"["a","b"]\nb\n[]>', '<">'],
    ['groupingBy(data.team)', { red: [ashley, chris], blue: [brett], null: [dana] }, {}],
    [
      'groupingBy(data.team,groupingBy(data.score,counting()))',
      { red: { 12: 2 }, blue: { 9: 1 }, null: { 'n/a': 1 } },
      {},
    ],
    [
      'partitioningBy(data.score:gte:10)',
      { false: [brett, dana], true: [ashley, chris] },
      { false: [], true: [] },
    ],
    ['partitioningBy(id:in:dana, brett,x,counting())', { false: 2, true: 2 }, { false: 0, true: 0 }],
    ['filtering(data.team:exists,counting())', 3, 0],
    ['flatMapping(data.tags,groupingBy(it,counting()))', { a: 1, b: 2 }, {}],
    ['mapping(data,filtering(it.team:eq:red,summing(it.score)))', 24, 0],
    ['teeing(minBy(id),maxBy(id))', [ashley, dana], [null, null]],
    [
      ' teeing( counting( ) , summing( revision ), filtering( id:eq:dana , counting() ) ) ',
      [4, 10, 1],
      [0, 0, 0],
    ],
    ['collectingAndThen(groupingBy(data.team),size)', 3, 0],
    ['collectingAndThen(minBy(data.score),id)', 'brett', null],
  ])('%s', async (collector, result, ofNobody) => {
    expect(await collect(people, collector)).toEqual(result);
    expect(await collect([], collector)).toEqual(ofNobody);
  });

  test('select shapes the occupants of a result, and paths still read the whole occupant', async () => {
    const ask = (collector, select) => collect(people, collector, { select, limit: 3 });
    expect(await ask('groupingBy(data.team,minBy(id))', 'id')).toEqual({
      red: { id: 'ashley' },
      blue: { id: 'brett' },
    });
    expect(await ask('toSet()', 'data.team')).toEqual([
      { data: { team: 'red' } },
      { data: { team: 'blue' } },
    ]);
    expect(await ask('joining()', 'revision')).toBe('{"revision":1}{"revision":2}{"revision":3}');
  });

  test.each(['groupingBy(data.x,counting())', 'toMap(data.x,revision,first)'])(
    '%s takes any key',
    async (collector) => {
      const keys = ['__proto__', 'constructor', 'toJSON', '', 'a"\n\u2028'];
      expect(Object.keys(await collect(holding(...keys), collector))).toEqual(keys);
    },
  );

  test('keys are text, but a set tells types apart', async () => {
    const entries = holding(1, '1', null, undefined, { a: 1, b: [2] }, { b: [2], a: 1 });
    expect(await collect(entries, 'groupingBy(data.x,counting())')).toEqual({
      1: 2,
      null: 2,
      '{"a":1,"b":[2]}': 2,
    });
    expect(await collect(entries, 'mapping(data.x,toSet())')).toEqual([1, '1', null, { a: 1, b: [2] }]);
  });

  test.each(['toList()', 'toMap(id,it)', 'groupingBy(id)', 'joining(",")', 'teeing(toSet(),toList())'])(
    '%s is written in small pieces',
    async (collector) => {
      const all = [...(await pieces(numbered(5000), collector))];
      expect(all.length).toBeGreaterThan(10);
      expect(Math.max(...all.map((piece) => piece.length))).toBeLessThan(40_000);
      expect(JSON.stringify(JSON.parse(all.join('')))).toBe(all.join(''));
    },
  );

  test('a piece is made only when it is asked for', async () => {
    const project = vi.spyOn(Selection.prototype, 'text');
    const [first] = await pieces(numbered(20_000), 'toList()', { select: 'id' });
    expect(project).toHaveBeenCalledTimes(first.match(/"id"/g).length);
    expect(project.mock.calls.length).toBeLessThan(5000);
    project.mockRestore();
  });
});

describe('refusals', () => {
  test.each([
    ['', 0, 'a collector (toList,'],
    ['constructor()', 0, 'a collector'],
    ['process.exit(1)', 0, 'a collector'],
    ['counting', 8, 'Expected "("'],
    ['counting(id)', 9, 'Expected ")"'],
    ['counting())', 10, 'Expected the end'],
    ['groupingBy(team)', 11, 'the start of a path'],
    ['groupingBy(data.team,counting()', 31, 'Expected ")", but found the end'],
    ['mapping(id)', 10, 'Expected ","'],
    ['mapping(id,groupingBy(data.team))', 22, 'the start of a path (it)'],
    ['joining(-)', 8, 'text in double quotes'],
    ['joining(",","[")', 15, 'Expected ","'],
    ['toMap(id,id,both)', 12, 'a way to merge (first, last, min, max, sum)'],
    ['partitioningBy(data.x)', 21, 'Expected ":"'],
  ])('%s at %i', async (collector, position, words) => {
    const parse = () => parseCollect(collector, parseCriteria({}, DEFAULT_LIMITS), DEFAULT_LIMITS);
    expect(await refusal(parse)).toEqual({
      status: 400,
      code: 'invalid-expression',
      position,
      detail: expect.stringContaining(words),
    });
  });

  test.each([
    ['toMap(data.team,id)', 'duplicate-key', '"red"'],
    ['mapping(data.team,toUnmodifiableList())', 'missing-value', 'null'],
    ['mapping(data.team,toUnmodifiableSet())', 'missing-value', 'null'],
    ['toUnmodifiableMap(id,data.team)', 'missing-value', 'null'],
    ['toUnmodifiableMap(data.team,id,last)', 'missing-value', 'null'],
    ['collectingAndThen(counting(),size)', 'invalid-finisher', 'size'],
    ['collectingAndThen(toList(),id)', 'invalid-finisher', 'id'],
  ])('%s is %s', async (collector, code, words) => {
    const detail = expect.stringContaining(words);
    expect(await refusal(() => collect(people, collector))).toEqual({ status: 422, code, detail });
  });

  test.each(['summing(data.x)', 'averaging(data.x)', 'reducing(data.x,sum)'])(
    '%s cannot overflow',
    async (collector) => {
      expect(await refusal(() => collect(holding(1e308, 1e308), collector))).toMatchObject({
        code: 'unsafe-number',
      });
    },
  );
});

describe('limits', () => {
  const passed = (limit) => ({ status: 422, code: 'limit-exceeded', limit });

  test('depth and length', async () => {
    const nested = (depth) => `${'filtering(id:exists,'.repeat(depth - 1)}counting()${')'.repeat(depth - 1)}`;
    expect(await collect(people, nested(16))).toBe(4);
    expect(await refusal(() => collect([], nested(17)))).toMatchObject(passed('max-expression-depth'));
    expect(await refusal(() => collect([], nested(100)))).toMatchObject(passed('max-expression-length'));
  });

  test.each(['groupingBy(id,groupingBy(id))', 'teeing(groupingBy(id),groupingBy(id))'])(
    'groups are counted over the whole of %s',
    async (collector) => {
      await collect(people, collector, {}, { maxGroups: 8 });
      expect(await refusal(() => collect(people, collector, {}, { maxGroups: 7 }))).toMatchObject(
        passed('max-groups'),
      );
    },
  );

  test('each run has a budget of its own', async () => {
    const limits = { ...DEFAULT_LIMITS, maxGroups: 4 };
    const run = parseCollect('groupingBy(id)', parseCriteria({}, limits), limits);
    expect([...(await run(AsyncStream.from(people)))]).toEqual([...(await run(AsyncStream.from(people)))]);
  });

  test.each([
    ['lists', `teeing(${Array(10).fill('toList()')})`],
    ['sets', 'mapping(id,teeing(toSet(),toSet()))'],
    ['maps', 'teeing(toMap(id,id),toMap(id,id))'],
    ['containers', `groupingBy(id,teeing(${Array(5).fill('counting()')}))`],
    ['separators', `mapping(id,joining("${'-'.repeat(100)}"))`],
  ])('%s are paid for', async (_, collector) => {
    const ask = (expression) => collect(numbered(1000), expression, {}, { maxCollectBytes: 100_000 });
    expect(await ask('toSet()')).toHaveLength(1000);
    expect(await refusal(() => ask(collector))).toMatchObject(passed('max-collect-bytes'));
  });

  test('a join longer than a string can be is refused by default', async () => {
    const entries = holding(...Array(20).fill(Array(20_000).fill(0)));
    const collector = `flatMapping(data.x,joining("${'-'.repeat(1900)}"))`;
    expect(await refusal(() => pieces(entries, collector))).toMatchObject(passed('max-collect-bytes'));
  });
});
