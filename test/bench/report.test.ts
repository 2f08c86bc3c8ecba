import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { withResults } from '../../bench/report/page.js';
import { tables } from '../../bench/report/table.js';
import { best, Figure, p99 } from '../../bench/samples.js';

function figure(name, unit, ...values) {
  const made = new Figure(name, unit);
  for (const value of values) made.add(value);
  return made;
}

it('judges medians: a lower time and a higher rate are better', () => {
  const rows = [
    { work: 'list', ours: figure('', 'ms', 9, 1, 2), peer: figure('Redis', 'ms', 30, 50), target: 20 },
    { work: 'write', ours: figure('', '/s', 8400), peer: figure('Map', '/s', 10_000), target: 0.85 },
    { work: 'feed', ours: figure('', 'ms', 12.345) },
  ];
  expect(tables(rows).split('\n')).toEqual(
    expect.arrayContaining([
      'Targets met: 1 of 2.',
      '| list | 2 ms (1–9) | Redis: 40 ms (30–50) | 20 | 20 | met |',
      '| write | 8,400/s (8,400–8,400) | Map: 10,000/s (10,000–10,000) | 0.84 | 0.85 | **MISSED** |',
      '| feed | 12.3 ms (12.3–12.3) |  |  |',
    ]),
  );
});

it('compares with the best of the peers', () => {
  expect(best([figure('slow', 'ms', 9), figure('quick', 'ms', 3)]).name).toBe('quick');
  expect(best([figure('quick', '/s', 9), figure('slow', '/s', 3)]).name).toBe('quick');
});

it('takes the 99th percentile by rank', () => {
  expect(p99(Array.from({ length: 200 }, (_, n) => 200 - n))).toBe(198);
});

it("replaces the manual's results and nothing else", () => {
  const page = readFileSync(new URL('../../docs/performance.md', import.meta.url), 'utf8');
  const written = withResults(withResults(page, 'STALE'), 'FRESH');
  expect(written).toBe(withResults(page, 'FRESH'));
  expect(written).toMatch(/^# Performance.*FRESH.*## Method/s);
  expect(() => withResults('no marks', 'FRESH')).toThrow(/the page needs/);
});
