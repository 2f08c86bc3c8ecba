import type { Figure } from '../samples.js';
import type { Row } from '../scenario.js';

const rounded = (value: number) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
const withUnit = ({ median, unit }: Figure) => `${rounded(median)}${unit === '/s' ? '' : ' '}${unit}`;

const isMet = ({ ours, peer, target = 1 }: Row) => ours.over(peer) >= target;

export function cellsOf(row: Row): string[] {
  const { work, ours, peer, target = 1 } = row;
  const verdict = isMet(row) ? 'met' : '**missed**';
  if (peer.name === 'limit') return [work, withUnit(ours), '', '', `${withUnit(peer)}, ${verdict}`];
  const compared = [`${peer.name}: ${withUnit(peer)}`, rounded(ours.over(peer))];
  return [work, withUnit(ours), ...compared, `${rounded(target)}, ${verdict}`];
}

function markdown(head: readonly string[], rows: readonly string[][]): string {
  const line = (cells: readonly string[]) => `| ${cells.slice(0, head.length).join(' | ')} |`;
  return [head, head.map(() => '---'), ...rows].map(line).join('\n');
}

const COLUMNS = ['Work', 'roomstream', 'Peer', 'Times better', 'Target'];

export const fullTable = (rows: readonly Row[]) => markdown(COLUMNS, rows.map(cellsOf));

/** The ordinary shapes, wins or not. */
export const headlineTable = (rows: readonly Row[]) =>
  markdown(COLUMNS.slice(0, -1), rows.filter(({ headline }) => headline).map(cellsOf));
