import type { Figure } from '../samples.js';
import type { Row } from '../scenario.js';

/** Only these count as peers. A figure by any other name is one of our own, or a fixed allowance. */
const PEERS = /^(Fastify|Redis|etcd|Socket\.IO|SELECT|static buffer)\b/;

export const rounded = (value: number) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
export const withUnit = ({ median, unit }: Figure) => `${rounded(median)}${unit === '/s' ? '' : ' '}${unit}`;

export const ratioOf = ({ ours, peer }: Row) => (peer ? ours.over(peer) : undefined);
export const hasPeer = ({ peer }: Row) => PEERS.test(peer?.name ?? '');
export const reachesTarget = (row: Row) => (ratioOf(row) ?? 0) >= (row.target ?? 0);

function spread(figure: Figure) {
  const { values } = figure;
  if (values.length === 1) return withUnit(figure);
  return `${withUnit(figure)} (${rounded(Math.min(...values))}–${rounded(Math.max(...values))})`;
}

function verdict(row: Row) {
  if (hasPeer(row)) return reachesTarget(row) ? 'met' : '**MISSED**';
  return reachesTarget(row) ? 'within' : '**OUTSIDE**';
}

export function cellsOf(row: Row): string[] {
  const { work, ours, peer, target } = row;
  const compared = peer ? [`${peer.name}: ${spread(peer)}`, rounded(ours.over(peer))] : ['', ''];
  const judged = target ? `${rounded(target)}, ${verdict(row)}` : '';
  return [work, String(ours.values.length), spread(ours), ...compared, judged];
}

export function markdown(head: readonly string[], rows: readonly string[][]): string {
  const line = (cells: readonly string[]) => `| ${head.map((_, n) => cells[n] ?? '').join(' | ')} |`;
  return [head, head.map(() => '---'), ...rows].map(line).join('\n');
}

export const PEER_COLUMNS = ['work', 'rounds', 'roomstream', 'peer', 'ratio', 'target'];

export function tally(rows: readonly Row[]): string {
  const judged = rows.filter((row) => hasPeer(row) && row.target);
  return `Targets met against peers: ${judged.filter(reachesTarget).length} of ${judged.length}.`;
}

/** The rows in Markdown, with those that compare roomstream with nothing but itself set apart. */
export function tables(rows: readonly Row[]): string {
  const section = (title: string, head: string[], belongs: (row: Row) => unknown) => {
    const own = rows.filter(belongs);
    return own.length > 0 ? [`### ${title}`, markdown(head, own.map(cellsOf))] : [];
  };
  return [
    ...section('Against peers', PEER_COLUMNS, (row) => hasPeer(row) && row.target),
    ...section(
      'Against peers, with no target',
      PEER_COLUMNS.slice(0, -1),
      (row) => hasPeer(row) && !row.target,
    ),
    ...section(
      'Against ourselves',
      ['work', 'rounds', 'roomstream', 'compared with', 'ratio', 'bound'],
      (row) => row.peer && !hasPeer(row),
    ),
    ...section('With nothing to compare', PEER_COLUMNS.slice(0, 3), (row) => !row.peer),
  ].join('\n\n');
}
