import { Entry } from '../../../model/entry.js';
import { type BlockRef, type Blocks, changeLines, type Kind, linesOf } from './blocks.js';
import type { Unflushed } from './journal.js';
import type { RoomRow } from './room-rows.js';

export interface Piece {
  readonly kind: 'entries' | 'holdings';
  /** Whole lines, or none when the step was only preparation. */
  readonly text: string;
}

/** A stored block, or the text of one that is not flushed yet. */
type Source = BlockRef | string;

const NOTHING: Piece = { kind: 'entries', text: '' };
const idOf = (line: string) => Entry.fromLine(line).id;

/**
 * Who is in a room, and their leases, worked out from its compacted entries and the changes since.
 * A load sends this, and a compaction stores it. The blocks are chosen now, and read one a step, so
 * the caller pins the room.
 */
export function present(blocks: Blocks, row: RoomRow | undefined, unflushed?: Unflushed): Generator<Piece> {
  const occupied = (unflushed?.head ?? row)?.count;
  const refs = row && occupied ? blocks.since(row.key, row.folded_revision) : [];
  const stored = (wanted: Kind) => refs.filter(([kind]) => kind === wanted);
  const recent = (kind: 'changes' | 'holdings') => unflushed?.blocks[kind].map(({ text }) => text) ?? [];
  const read = (source: Source) =>
    typeof source === 'string' ? source : blocks.text(row?.name ?? '', source);
  const changes = [...stored('changes'), ...recent('changes')];
  const replacing = [...stored('changes').filter(([, , , replaces]) => replaces), ...recent('changes')];
  const leaseSets = [...stored('holdings'), ...recent('holdings')];

  // Dana enters at 1, leaves at 2 and enters at 3. Her last update or leave is 2, so the line from 1
  // is out of date and the one from 3 is not. Those who only entered, as in an import, cost no memory.
  function* entries(): Generator<Piece> {
    const replacedAt = new Map<string, number>();
    for (const source of replacing) {
      for (const { revision, before } of changeLines(read(source))) {
        if (before) replacedAt.set(idOf(before), revision);
      }
      yield NOTHING;
    }
    const current = (line: string, revision: number) =>
      replacedAt.size === 0 || revision >= (replacedAt.get(idOf(line)) ?? -1);
    for (const source of stored('entries')) {
      const lines = linesOf(read(source));
      yield pieceOf(
        'entries',
        lines.filter((line) => current(line, -1)),
      );
    }
    for (const source of changes) {
      const lines = [];
      for (const { revision, after } of changeLines(read(source))) {
        if (after && current(after, revision)) lines.push(after);
      }
      yield pieceOf('entries', lines);
    }
  }

  // Backwards, so the first record met for an id is the one that counts. One without leases has no tab.
  function* leases(): Generator<Piece> {
    const met = new Set<string>();
    for (const source of leaseSets.reverse()) {
      const lines = [];
      for (const line of linesOf(read(source)).reverse()) {
        const tab = line.indexOf('\t');
        const id = tab < 0 ? line : line.slice(0, tab);
        if (tab >= 0 && !met.has(id)) lines.push(line);
        met.add(id);
      }
      yield pieceOf('holdings', lines.reverse());
    }
  }

  return (function* () {
    if (!occupied) return;
    yield* entries();
    yield* leases();
  })();
}

function pieceOf(kind: Piece['kind'], lines: string[]): Piece {
  return { kind, text: lines.length ? `${lines.join('\n')}\n` : '' };
}
