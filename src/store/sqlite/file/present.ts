import { hasRecords } from '../../../room/store.js';
import { type BlockRef, type Blocks, type Kind, linesOf } from './blocks.js';
import { currentLines, type LineSource } from './occupant-lines.js';
import type { RoomRow } from './room-rows.js';
import type { Unflushed } from './unflushed.js';

/** Occupants' lines as bytes, or lease sets as text. It is empty when a step was only preparation. */
export type Piece = Uint8Array | string;

/** Who is in a room, and their leases. Each can be read more than once, and reads one block a step. */
export interface Present {
  /** Mostly in id order. */
  occupants(): Generator<Buffer>;
  leaseSets(): Generator<string>;
}

/** A stored block, or the text of one that is not flushed yet. */
type Source = BlockRef | string;

/**
 * Works the present out from a room's compacted entries and the changes since. A load sends it, and a
 * compaction stores it. The blocks are chosen now and read later, so the caller pins the room.
 */
export function present(blocks: Blocks, row: RoomRow | undefined, unflushed?: Unflushed): Present {
  const head = unflushed?.head ?? row;
  const occupied = head && hasRecords(head);
  const refs = row && occupied ? blocks.since(row.key, row.folded_revision) : [];
  const stored = (wanted: Kind) => refs.filter(([kind]) => kind === wanted);
  const recent = (wanted: Kind) =>
    unflushed && occupied ? unflushed.blocks.flatMap(({ kind, text }) => (kind === wanted ? text : [])) : [];
  const read = (source: Source) =>
    typeof source === 'string' ? Buffer.from(source) : blocks.bytes(row?.name ?? '', source);
  const lineSources = (kind: LineSource['kind'], sources: Source[]) =>
    sources.map((source) => ({
      kind,
      replaces: typeof source === 'string' || source[3] === 1,
      read: () => read(source),
    }));
  const occupants = () =>
    currentLines([
      ...lineSources('entries', stored('entries')),
      ...lineSources('changes', [...stored('changes'), ...recent('changes')]),
    ]);
  const records = [...stored('holdings'), ...recent('holdings')];

  // Backwards, so the first record met for an id is the one that counts. A dropped one has no tab.
  function* leaseSets(): Generator<string> {
    const met = new Set<string>();
    for (const source of records.toReversed()) {
      const lines = [];
      for (const line of linesOf(read(source).toString()).reverse()) {
        const tab = line.indexOf('\t');
        const id = tab < 0 ? line : line.slice(0, tab);
        if (tab >= 0 && !met.has(id)) lines.push(`${line}\n`);
        met.add(id);
      }
      yield lines.reverse().join('');
    }
  }

  return { occupants, leaseSets };
}

export function* piecesOf({ occupants, leaseSets }: Present): Generator<Piece> {
  yield* occupants();
  yield* leaseSets();
}
