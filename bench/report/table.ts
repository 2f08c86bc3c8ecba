import type { Figure } from '../samples.js';
import type { Row } from '../scenario.js';

export const rounded = (value: number) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export const ratioOf = ({ ours, peer }: Row) => (peer ? ours.over(peer) : undefined);
export const isMet = (row: Row) => (ratioOf(row) ?? 0) >= (row.target ?? 0);

function spread({ median, values, unit }: Figure) {
  const range = `${rounded(Math.min(...values))}–${rounded(Math.max(...values))}`;
  return `${rounded(median)}${unit === '/s' ? '' : ' '}${unit} (${range})`;
}

export function cellsOf(row: Row): string[] {
  const { work, ours, peer, target } = row;
  const compared = peer ? [`${peer.name}: ${spread(peer)}`, rounded(ours.over(peer))] : ['', ''];
  const judged = target ? [rounded(target), isMet(row) ? 'met' : '**MISSED**'] : [];
  return [work, spread(ours), ...compared, ...judged];
}

function table(head: string[], rows: Row[]) {
  const lines = [head, head.map(() => '---'), ...rows.map(cellsOf)];
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** The rows that have a target, then those that have none, in Markdown. */
export function tables(rows: Row[]): string {
  const head = ['work', 'ours', 'peer', 'ratio'];
  const judged = rows.filter((row) => row.target);
  const others = rows.filter((row) => !row.target);
  const parts = [];
  if (judged.length > 0) {
    const tally = `Targets met: ${judged.filter(isMet).length} of ${judged.length}.`;
    parts.push(tally, table([...head, 'target', 'result'], judged));
  }
  if (others.length > 0) parts.push('Measured without a target:', table(head, others));
  return parts.join('\n\n');
}
