import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Result, record } from './results.js';
import { fullTable, headlineTable } from './table.js';

/** Records a scenario's result in the project at `root`, and rewrites the tables that show the results. */
export function publish(root: string, result: Result, scenarios: readonly string[]): void {
  const results = record(join(root, 'bench/results.ndjson'), result, scenarios);
  const rows = results.flatMap(({ rows }) => rows);
  const missing = scenarios.filter((name) => !results.some(({ scenario }) => scenario === name));
  fill(join(root, 'README.md'), 'summary', [headlineTable(rows)]);
  fill(join(root, 'docs/performance.md'), 'results', [
    fullTable(rows),
    ...machines(results),
    missing.length > 0 ? `Not measured: ${listed(missing)}.` : '',
  ]);
}

const listed = (names: readonly string[]) => names.map((name) => `\`${name}\``).join(', ');

function machines(results: readonly Result[]): string[] {
  const distinct = [...new Set(results.map(({ machine }) => machine))];
  return distinct.map((machine) => {
    const names = results.filter((result) => result.machine === machine).map(({ scenario }) => scenario);
    return `Measured on ${machine}${distinct.length > 1 ? ` (${listed(names)})` : ''}.`;
  });
}

/** Puts the paragraphs between a page's two marks, and leaves the rest of it alone. */
function fill(file: string, name: string, paragraphs: readonly string[]): void {
  const [opening, closing] = [`<!-- ${name}: written by npm run bench -->`, `<!-- end of ${name} -->`];
  const page = readFileSync(file, 'utf8');
  const [start, end] = [page.indexOf(opening), page.indexOf(closing)];
  if (start < 0 || end < start) throw new Error(`${file} needs ${opening} and then ${closing}`);
  writeFileSync(
    file,
    page.slice(0, start) + [opening, ...paragraphs.filter(Boolean), page.slice(end)].join('\n\n'),
  );
}
