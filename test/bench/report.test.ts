import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { publish } from '../../bench/report/page.js';
import { fullTable } from '../../bench/report/table.js';
import { best, Figure, limit, p99 } from '../../bench/samples.js';

function figure(name, unit, ...values) {
  const made = new Figure(name, unit);
  for (const value of values) made.add(value);
  return made;
}

const rate = (work, peer, ...ours) => ({
  work,
  ours: figure('roomstream', '/s', ...ours),
  peer: figure(peer, '/s', 1000),
  target: 1,
});

/** A copy of the real pages, with no results recorded. */
function project() {
  const root = mkdtempSync(join(tmpdir(), 'roomstream-report-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const folder of ['bench', 'docs']) mkdirSync(join(root, folder), { recursive: true });
  for (const file of ['README.md', 'docs/performance.md'])
    cpSync(new URL(`../../${file}`, import.meta.url), join(root, file));
  return {
    root,
    read: (file) => readFileSync(join(root, file), 'utf8'),
    write: (scenario, rows, machine = 'a laptop') =>
      publish(root, { scenario, machine, rows }, ['writes', 'many-rooms', 'feed']),
  };
}

it('judges medians: a lower time and a higher rate are better', () => {
  const rows = [
    { work: 'list', ours: figure('', 'ms', 9, 1, 2), peer: figure('Redis', 'ms', 30, 50), target: 20 },
    rate('write', 'Fastify + Redis', 840),
    { work: 'lag', ours: figure('', 'ms', 12.345), peer: limit(10, 'ms') },
    { work: 'stored', ours: figure('', 'KB', 0), peer: limit(0, 'KB') },
  ];
  expect(fullTable(rows).split('\n').slice(2)).toEqual([
    '| list | 2 ms | Redis: 40 ms | 20 | 20, met |',
    '| write | 840/s | Fastify + Redis: 1,000/s | 0.84 | 1, **missed** |',
    '| lag | 12.3 ms |  |  | 10 ms, **missed** |',
    '| stored | 0 KB |  |  | 0 KB, met |',
  ]);
});

it('puts the headline rows in the README, won or lost', () => {
  const { write, read } = project();
  write('writes', [{ ...rate('lost', 'Redis', 900), headline: true }, rate('detail', 'Redis', 1200)]);
  expect(read('README.md')).toContain('| lost | 900/s | Redis: 1,000/s | 0.9 |');
  expect(read('README.md')).not.toContain('| detail |');
});

it("replaces a scenario's rows, keeps those of the others, and says what is missing", () => {
  const { write, read } = project();
  write('writes', [rate('stale', 'Redis', 1)]);
  write('many-rooms', [rate('kept', 'Redis', 1100, 1300)], 'a server');
  write('writes', [rate('fresh', 'Redis', 2)]);
  const page = read('docs/performance.md');
  expect(page).not.toContain('| stale |');
  expect(page).toMatch(/^# Performance.*\| fresh \| 2\/s.*\| kept \| 1,200\/s.*## Method/s);
  expect(page).toContain('Not measured: `feed`.');
  expect(page).toContain('Measured on a laptop (`writes`).\n\nMeasured on a server (`many-rooms`).');
});

it('refuses a page that has lost its marks', () => {
  const { write, root } = project();
  writeFileSync(join(root, 'README.md'), 'no marks');
  expect(() => write('writes', [])).toThrow(/README.md needs <!-- summary/);
});

it('compares with the best of the peers', () => {
  expect(best([figure('slow', 'ms', 9), figure('quick', 'ms', 3)]).name).toBe('quick');
  expect(best([figure('quick', '/s', 9), figure('slow', '/s', 3)]).name).toBe('quick');
});

it('takes the 99th percentile by rank', () => {
  expect(p99(Array.from({ length: 200 }, (_, n) => 200 - n))).toBe(198);
});
