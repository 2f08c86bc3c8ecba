import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { parseCollect } from '../../src/query/collect.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { collect, list, refusal, room } from './ask.js';

const many = (count, item) => Array.from({ length: count }, (_, n) => item(n));

test.each([
  ['8,000 short conditions', () => list([], { where: many(8000, (n) => `id:ne:${n}`) })],
  ['60 long lists', () => list([], { where: many(60, () => `id:in:${many(450, String)}`) })],
  [
    'a collector on top of long conditions',
    () =>
      collect([], `filtering(id:in:${many(450, String)},counting())`, {
        where: many(9, () => `id:in:${many(450, String)}`),
      }),
  ],
])('a query of %s is refused', async (_, ask) => {
  expect(await refusal(ask)).toMatchObject({ status: 422, limit: 'max-query-length' });
});

function heldBytes() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const LARGE = room({
  dana: { note: 'x'.repeat(60_000), ...Object.fromEntries(many(200, (n) => [`f${n}`, `v${n}`])) },
})[0];

test.each([
  ['one condition', 2000, (k) => ({ where: [`data.team:eq:${k}`] })],
  ['a condition on all the data', 500, (k) => ({ where: [`data:ne:${k}`] })],
  ['many conditions', 20, (k) => ({ where: many(1000, (n) => `id:ne:${k}-${n}`) })],
  ['many paths', 20, (k) => ({ where: many(200, (n) => `data.f${n}:ne:${k}`) })],
  ['long lists', 20, (k) => ({ where: many(6, () => `id:in:€${k},${many(450, String)}`) })],
  ['long text', 200, (k) => ({ where: [`data.note:lt:€${k}${'y'.repeat(1900)}`] })],
  ['a deep selection', 20, (k) => ({ select: `data.k${k}${'.a'.repeat(900)}` })],
  ['a wide selection', 20, (k) => ({ select: many(150, (n) => `data.${k}-${n}`).join() })],
  ['a collector', 50, () => ({}), `teeing(${many(100, (n) => `summing(data.${n})`)})`],
])(
  'a query of %s weighs at least what it holds, after reading a large line',
  (_, count, queryOf, collector) => {
    const keep = (k) => {
      const criteria = parseCriteria(queryOf(k), DEFAULT_LIMITS);
      criteria.matches(LARGE);
      criteria.selection?.text(LARGE);
      const query = collector ? parseCollect(collector, criteria, DEFAULT_LIMITS) : criteria;
      return { query, key: query.key };
    };
    many(count, keep);
    const before = heldBytes();
    const kept = many(count, keep);
    const ratio = (heldBytes() - before) / kept.reduce((sum, { query }) => sum + query.bytes, 0);
    expect(ratio).toBeLessThan(1);
  },
);
