// An import into an empty room is stored as the room's own pages: each block has one line with the revision and
// time, and then occupants in id order. A load takes those as they are, and readers of history make changes of them.
// This is part of the stored format: a change here needs a migration.

/** An ordinary block of changes starts with a digit. */
const MARK = '=';

export function blockOfPages(revision: number, at: number, pages: readonly Buffer[]): Buffer {
  return Buffer.concat([Buffer.from(`${MARK}${revision}\t${at}\n`), ...pages]);
}

/** Undefined for an ordinary block of changes. */
export function pagesIn(block: Buffer): { revision: number; at: number; lines: Buffer } | undefined {
  if (block[0] !== MARK.charCodeAt(0)) return undefined;
  const end = block.indexOf('\n');
  const [revision, at] = block.toString('latin1', 1, end).split('\t').map(Number) as [number, number];
  return { revision, at, lines: block.subarray(end + 1) };
}

/** What comes before an occupant's line in the change by which they entered. */
export function startOfEnter(revision: number, at: number): string {
  return `${revision}\t${at}\t\t\t`;
}

/** The text of either form of block, as ordinary changes. */
export function changesIn(block: Buffer): string {
  const pages = pagesIn(block);
  if (!pages) return block.toString();
  const start = startOfEnter(pages.revision, pages.at);
  return `${start}${pages.lines.toString().slice(0, -1).replaceAll('\n', `\n${start}`)}\n`;
}
