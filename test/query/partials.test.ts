import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Budget } from '../../src/budget/budget.js';
import { Draft } from '../../src/consistency/tree/draft.js';
import { Leaf } from '../../src/consistency/tree/leaf.js';
import { Entry } from '../../src/model/entry.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { occupantTree } from '../../src/model/occupant-tree.js';
import { parseCollect } from '../../src/query/collect.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { PartialCache } from '../../src/query/partials.js';
import { AsyncStream } from '../../src/stream/index.js';
import { cases } from '../support/cases.js';
import { refusal, TIME } from './ask.js';
import { collector, condition, exactValue, occupantPath } from './grammar.js';

const GONE = Symbol('gone');

function edited(tree, edits) {
  const draft = new Draft(tree);
  for (const [n, x] of edits) {
    const id = `é${String(n).padStart(5, '0')}`;
    if (x === GONE) draft.delete(id);
    else draft.set(Entry.of(id, JSON.stringify({ x }), TIME, n));
  }
  return draft.publish();
}

const crowd = (size) =>
  edited(
    occupantTree(),
    Array.from({ length: size }, (_, n) => [n, n % 5]),
  );

function setUp(text, query = {}, changed = {}) {
  const limits = { ...DEFAULT_LIMITS, ...changed };
  const budget = new Budget(limits);
  const cache = new PartialCache(budget);
  const criteria = parseCriteria(query, limits);
  const collect = parseCollect(text, criteria, limits);
  const whole = async (pieces) => [...(await pieces)].join('');
  return {
    budget,
    collect,
    combined: (tree) =>
      whole(collect.overLeaves(AsyncStream.from(tree.leaves()), cache.of('r', collect.key))),
    plain: (tree) => whole(collect(criteria.apply(AsyncStream.from([...tree.chunks()].flat())))),
  };
}

test('combined partial results equal one pass, for every collector and nesting, as the room changes', async () => {
  const edit = fc.tuple(fc.nat(60), fc.oneof({ arbitrary: exactValue, weight: 4 }, fc.constant(GONE)));
  const steps = fc.array(fc.array(edit, { maxLength: 40, size: 'max' }), { minLength: 2, maxLength: 4 });
  const query = fc.record(
    { where: fc.array(condition(occupantPath), { maxLength: 1 }), select: fc.constant('data.x') },
    { requiredKeys: [] },
  );
  let compared = 0;
  const property = fc.asyncProperty(collector(occupantPath, 2), query, steps, async (text, asked, all) => {
    const { collect, combined, plain } = setUp(text, asked);
    if (!collect.overLeaves) return;
    let tree = occupantTree(8);
    // The last step changes nothing, so that everything it combines has been combined before.
    for (const edits of [...all, []]) {
      tree = edited(tree, edits);
      const [ours, expected] = await Promise.all(
        [combined, plain].map((run) => run(tree).catch(({ status }) => status)),
      );
      expect(ours).toBe(expected);
      if (typeof ours === 'string') compared++;
      else expect(ours).toBe(422);
    }
  });
  await fc.assert(property, { seed: 14, numRuns: cases(1200) });
  expect(compared).toBeGreaterThan(cases(1000));
});

test('after a write, only its leaf is folded again, and the cache does not grow', async () => {
  const { combined, budget } = setUp('groupingBy(data.x,counting())');
  let tree = crowd(5000);
  await combined(tree);
  const { cached } = budget;
  expect(cached).toBeGreaterThan(10_000);
  for (let n = 0; n < 20; n++) {
    tree = edited(tree, [[n * 250, 1]]);
    const visit = vi.spyOn(Leaf.prototype, 'visit');
    expect(JSON.parse(await combined(tree))).toMatchObject({ 0: 999 - n, 1: 1001 + n });
    expect(visit).toHaveBeenCalledTimes(1);
    visit.mockRestore();
  }
  expect(budget.cached).toBe(cached);
});

test('partial results give way to a write, and are made again', async () => {
  const { combined, plain, budget } = setUp('groupingBy(data.x,counting())', {}, { maxMemoryBytes: 1e6 });
  const tree = crowd(5000);
  await combined(tree);
  budget.require(1e6 - 100, 'growth');
  expect(budget.cached).toBe(0);
  expect(await combined(tree)).toBe(await plain(tree));
  expect(budget.cached).toBeGreaterThan(0);
});

test('partial results as large as their pages are not kept', async () => {
  const { combined, plain, budget } = setUp('groupingBy(id,counting())');
  const tree = crowd(2000);
  expect(await combined(tree)).toBe(await plain(tree));
  expect(budget.cached).toBe(0);
});

test('limits apply to the combined result', async () => {
  const tree = edited(
    occupantTree(8),
    Array.from({ length: 100 }, (_, n) => [n, n]),
  );
  const ask = (maxGroups) => setUp('groupingBy(data.x,counting())', {}, { maxGroups }).combined(tree);
  expect(Object.keys(JSON.parse(await ask(100)))).toHaveLength(100);
  expect(await refusal(() => ask(99))).toMatchObject({ limit: 'max-groups' });
});

test.each([
  ['groupingBy(data.x)', {}],
  ['mapping(id,joining())', {}],
  ['counting()', { limit: 5 }],
  ['counting()', { after: 'a' }],
  ['reducing(id,first)', { sort: 'data.x' }],
])('%s with %j is simply run again', (text, query) => {
  expect(setUp(text, query).collect.overLeaves).toBeUndefined();
});
