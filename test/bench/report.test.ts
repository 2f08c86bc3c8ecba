import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { publish } from '../../bench/report/page.js';
import { tables, tally } from '../../bench/report/table.js';
import { best, Figure, p99 } from '../../bench/samples.js';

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
  for (const folder of ['bench', 'docs/images']) mkdirSync(join(root, folder), { recursive: true });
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
    rate('write', 'Fastify + Map', 840),
    { work: 'feed', ours: figure('', 'ms', 12.345) },
  ];
  expect(tally(rows)).toBe('Targets met against peers: 1 of 2.');
  expect(tables(rows).split('\n')).toEqual(
    expect.arrayContaining([
      '| list | 3 | 2 ms (1–9) | Redis: 40 ms (30–50) | 20 | 20, met |',
      '| write | 1 | 840/s | Fastify + Map: 1,000/s | 0.84 | 1, **MISSED** |',
      '| feed | 1 | 12.3 ms |',
    ]),
  );
});

it('counts no row as met against ourselves', () => {
  const { write, read } = project();
  write('writes', [rate('hindered', 'ours with none', 2000), rate('aged', 'allowed', 500)]);
  const page = read('docs/performance.md');
  expect(page).toContain('Targets met against peers: 0 of 0.');
  expect(page).toMatch(/### Against ourselves.*\| 2 \| 1, within \|.*\| 0.5 \| 1, \*\*OUTSIDE\*\* \|/s);
  expect(read('docs/images/performance.svg')).not.toContain('hindered');
});

it('leads with the worst of the rows that fit a headline, and lists the others after it', () => {
  const { write, read } = project();
  write('writes', [
    rate('enter and leave a room of 1,000, durable', 'Fastify + Redis', 1200),
    rate('enter and leave a room of 1M, durable', 'Fastify + Redis', 900),
    rate('enter and leave a room of 1M, durable', 'ours, memory store', 600),
  ]);
  expect(read('README.md')).toContain('or of 1M | 900/s | Fastify + Redis: 1,000/s | 0.9, **worse** |');
  expect(read('README.md')).toContain('| Durable import of 1M | not measured |');
  const page = read('docs/performance.md');
  expect(page).toMatch(/or of 1M \| 1 \| 900\/s.*a room of 1,000, durable \| 1 \| 1,200\/s/s);
  expect(page.match(/\| 900\/s/g)).toHaveLength(1);
});

it("replaces a scenario's rows, keeps those of the others, and says what is missing", () => {
  const { write, read } = project();
  write('writes', [rate('stale', 'Redis', 1)]);
  write('many-rooms', [rate('kept', 'Redis', 1100, 1300)], 'a server');
  write('writes', [rate('fresh', 'Redis', 2)]);
  const page = read('docs/performance.md');
  expect(page).not.toContain('| stale |');
  expect(page).toMatch(
    /^# Performance.*\| fresh \| 1 \|.*\| kept \| 2 \| 1,200\/s \(1,100–1,300\).*## Method/s,
  );
  expect(page).toContain('Scenarios not measured: `feed`.');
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
