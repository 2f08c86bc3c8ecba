import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Headline, headlines } from './headlines.js';
import { plot } from './plot.js';
import { type Result, record } from './results.js';
import { cellsOf, markdown, PEER_COLUMNS, rounded, tables, tally, withUnit } from './table.js';

const NOT_MEASURED = 'not measured';

/** Records a scenario's result in the project at `root`, and rewrites all that shows the results. */
export function publish(root: string, result: Result, scenarios: readonly string[]): void {
  const results = record(join(root, 'bench/results.ndjson'), result, scenarios);
  const rowsOf = (name: string) => results.find(({ scenario }) => scenario === name)?.rows ?? [];
  const rows = scenarios.flatMap(rowsOf);
  const leading = headlines(rowsOf);
  const unmeasured = scenarios.filter((name) => rowsOf(name).length === 0);

  fill(join(root, 'README.md'), 'summary', [brief(leading)]);
  const page = join(root, 'docs/performance.md');
  fill(page, 'summary', [inFull(leading), ...machines(results)]);
  fill(page, 'results', [
    tally(rows) + (unmeasured.length > 0 ? ` Scenarios ${NOT_MEASURED}: ${listed(unmeasured)}.` : ''),
    '![Each ratio against a peer, beside its target](images/performance.svg)',
    tables(rows.filter((row) => !leading.some((headline) => headline.row === row))),
  ]);
  writeFileSync(join(root, 'docs/images/performance.svg'), plot(rows));
}

const listed = (names: readonly string[]) => names.map((name) => `\`${name}\``).join(', ');

function inFull(leading: readonly Headline[]): string {
  const cells = ({ label, row }: Headline) =>
    row ? cellsOf({ ...row, work: label }) : [label, '', NOT_MEASURED];
  return markdown(PEER_COLUMNS, leading.map(cells));
}

function brief(leading: readonly Headline[]): string {
  const cells = ({ label, row }: Headline) => {
    if (!row?.peer) return [label, NOT_MEASURED];
    const { ours, peer } = row;
    const ratio = ours.over(peer);
    const loss = ratio < 1 ? ', **worse**' : '';
    return [label, withUnit(ours), `${peer.name}: ${withUnit(peer)}`, rounded(ratio) + loss];
  };
  return markdown(['', 'roomstream', 'peer', 'times better'], leading.map(cells));
}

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
