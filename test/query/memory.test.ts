import { expect, test } from 'vitest';
import { Budget } from '../../src/budget/budget.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { parseCollect } from '../../src/query/collect.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { AsyncStream } from '../../src/stream/index.js';
import { holding, refusal } from './ask.js';

const limits = { ...DEFAULT_LIMITS, maxMemoryBytes: 4_000_000 };
const entries = holding(...Array.from({ length: 5000 }, (_, i) => `${i}`.padEnd(1000, 'x')));

async function run(query, collector) {
  const account = new Budget(limits).open();
  const criteria = parseCriteria(query, limits);
  await parseCollect(
    collector,
    criteria,
    limits,
  )(criteria.apply(AsyncStream.from(entries), account), account);
  return account.bytes;
}

test.each([
  [{ sort: 'revision' }, 'counting()'],
  [{}, 'toList()'],
  [{}, 'mapping(data,toList())'],
  [{}, 'toMap(id,data.x)'],
  [{}, 'groupingBy(id,minBy(id))'],
  [{}, 'groupingBy(id,reducing(data,first))'],
])('the budget pays for what %j and %s keep', async (query, collector) => {
  expect(await refusal(() => run(query, collector))).toMatchObject({
    status: 503,
    limit: 'max-memory-bytes',
  });
});

test('a sort with a limit pays only for the few that it keeps', async () => {
  expect(await run({ sort: 'revision', limit: 10 }, 'counting()')).toBeGreaterThan(10_000);
});

test.each(['maxBy(revision)', 'toMap(enteredAt,data,last)', 'reducing(data,last)'])(
  '%s pays once for a value that it keeps replacing',
  async (collector) => {
    expect(await run({}, collector)).toBe(0);
  },
);
