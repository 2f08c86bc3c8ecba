import { idAt, idHashAt } from '../../../model/occupant-tree.js';
import { hasRecords } from '../../../room/store.js';
import { type BlockRef, type Blocks, type Kind, linesOf } from './blocks.js';
import { HashFilter } from './hash-filter.js';
import type { RoomRow } from './room-rows.js';
import type { Unflushed } from './unflushed.js';

/** Occupants' lines as bytes, or lease sets as text. It is empty when a step was only preparation. */
export type Piece = Uint8Array | string;

/** Who is in a room, and their leases. Each can be read more than once, and reads one block a step. */
export interface Present {
  /** The compacted ones come first, and are in id order unless an older release compacted them. */
  occupants(): Generator<Buffer>;
  leaseSets(): Generator<string>;
}

/** A stored block, or the text of one that is not flushed yet. */
type Source = BlockRef | string;

const NOTHING = Buffer.alloc(0);
const TAB = 9;
const NEWLINE = 10;
const ZERO = 48;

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
  const changes = [...stored('changes'), ...recent('changes')];
  const replacing = [...stored('changes').filter(([, , , replaces]) => replaces), ...recent('changes')];
  const records = [...stored('holdings'), ...recent('holdings')];

  // Dana enters at 1, leaves at 2 and enters at 3. Her last update or leave is 2, so the line from 1
  // is out of date and the one from 3 is not. Those who only entered, as in an import, cost no memory.
  function* occupants(): Generator<Buffer> {
    const replacedAt = new Map<string, number>();
    const hashes: number[] = [];
    for (const source of replacing) {
      const bytes = read(source);
      eachChange(bytes, (revision, before, after) => {
        if (after === before + 1) return;
        replacedAt.set(idAt(bytes, before), revision);
        // One for each person, however often they changed.
        if (hashes.length < replacedAt.size) hashes.push(idHashAt(bytes, before));
      });
      yield NOTHING;
    }
    // Every line that is out of date is some change's `before`. This spares most others the decoding of their id.
    const suspects = HashFilter.of(hashes);
    /** Moves the lines that are still current to the front of their block, over all else in it. */
    const current = (bytes: Buffer, eachLine: typeof eachChange) => {
      let length = 0;
      eachLine(bytes, (revision, _, start, end) => {
        if (end === start + 1) return;
        const suspect = replacedAt.size > 0 && suspects.mayHave(idHashAt(bytes, start));
        if (suspect && revision < (replacedAt.get(idAt(bytes, start)) ?? -1)) return;
        if (length < start) bytes.copyWithin(length, start, end);
        length += end - start;
      });
      return bytes.subarray(0, length);
    };
    for (const source of stored('entries')) {
      yield replacedAt.size > 0 ? current(read(source), eachEntry) : read(source);
    }
    for (const source of changes) yield current(read(source), eachChange);
  }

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

/** Told where a change's `before` and `after` start, and where the next change does. */
type Visit = (revision: number, before: number, after: number, end: number) => void;

function eachChange(bytes: Buffer, visit: Visit): void {
  for (let at = 0; at < bytes.length; ) {
    let revision = 0;
    for (; at < bytes.length && bytes[at] !== TAB; at++)
      revision = revision * 10 + ((bytes[at] as number) - ZERO);
    for (let tabs = 0; at < bytes.length && tabs < 3; ) if (bytes[at++] === TAB) tabs++;
    const before = at;
    const after = bytes[at] === TAB ? at + 1 : bytes.indexOf(TAB, at) + 1 || bytes.length;
    at = bytes.indexOf(NEWLINE, after) + 1 || bytes.length;
    visit(revision, before, after, at);
  }
}

/** Treats each line as the `after` of a change that is older than all others. */
function eachEntry(bytes: Buffer, visit: Visit): void {
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = bytes.indexOf(NEWLINE, start) + 1 || bytes.length;
    visit(-1, start, start, end);
  }
}
