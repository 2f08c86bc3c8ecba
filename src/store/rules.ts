import { createHash } from 'node:crypto';
import { endOf } from '../model/bulk-changes.js';
import { DEFAULT_RETENTION } from '../room/retention.js';
import {
  type Commit,
  type Floor,
  type FloorTable,
  hasRecords,
  type Kept,
  NEW_STORE_FLOOR,
  type Retention,
  type RoomHead,
} from '../room/store.js';

// The policy that every store applies. Where a database has to apply a rule by itself, its SQL
// repeats the rule, and the conformance suite holds the two together.

/** One of 65,536. This is part of the stored formats: a change here needs a migration. */
export function slotOf(room: string): number {
  return createHash('sha256').update(room).digest().readUInt16BE(0);
}

/**
 * Where unused rooms stand. A forgotten room leaves no record of its own, yet its numbers must never
 * be used again, so it raises the floor of its name's slot.
 *
 * Say "hall" is purged at revision 90. It starts again from 90, and has no history before that. "lab",
 * in another slot, still starts from 0. A name that shares the slot of "hall" starts from 90 too, but has
 * lost nothing: for that, a store remembers forgotten names for one retention period.
 */
export class Floors implements FloorTable {
  readonly base: Floor;
  readonly slots: Map<number, Floor>;

  constructor({ base, slots }: FloorTable = { base: NEW_STORE_FLOOR, slots: new Map() }) {
    this.base = base;
    this.slots = new Map(slots);
  }

  /** The head of `room` while it is unused. */
  of(room: string): RoomHead {
    const { revision, version, at } = (this.slots.size > 0 && this.slots.get(slotOf(room))) || this.base;
    return { ...NEW_STORE_FLOOR, revision, version, at };
  }

  /** Records that `room` is forgotten at `head`, and gives the slot that has changed. */
  raise(room: string, head: RoomHead): [slot: number, floor: Floor] {
    const slot = slotOf(room);
    const floor = raisedFloor(this.slots.get(slot) ?? this.base, head);
    this.slots.set(slot, floor);
    return [slot, floor];
  }
}

/** The version passes both, so that every copy of either sees that it is out of date. */
export function raisedFloor(floor: Floor, forgotten: Floor): Floor {
  return {
    revision: Math.max(floor.revision, forgotten.revision),
    version: Math.max(floor.version, forgotten.version) + 1,
    at: Math.max(floor.at, forgotten.at),
  };
}

/** What is kept after a purge at `head`. Forgetting a room whose history has run out loses nothing more. */
export function keptAfterPurge(kept: Kept, { revision, at }: RoomHead): Kept {
  return revision > kept.revision ? { revision, at, lost: 'purge' } : kept;
}

/** A dead room has nothing left to remember. It is not listed, and a purge forgets it. */
export function isDead(head: Pick<RoomHead, 'count' | 'capacity' | 'due'>, keptChanges: number): boolean {
  return !hasRecords(head) && head.capacity === null && keptChanges === 0;
}

/** `isDead` in SQL, for a table that counts kept changes in the column `keptChanges`. */
export function isDeadSql(keptChanges: string): string {
  return `count = 0 AND capacity IS NULL AND ${keptChanges} = 0 AND due IS NULL`;
}

/**
 * The most bytes of history that any one room may keep, so that rooms of these sizes fit in `bytes`.
 * Rooms of 1, 2 and 90 that must fit in 30 get 27: the small ones keep everything.
 */
export function fairShare(sizes: readonly number[], bytes: number): number {
  const ascending = Float64Array.from(sizes).sort();
  let left = bytes;
  for (const [index, size] of ascending.entries()) {
    const share = left / (ascending.length - index);
    if (size > share) return Math.floor(share);
    left -= size;
  }
  return Number.POSITIVE_INFINITY;
}

/**
 * The bounds that an upgrade stores, given the age of the oldest change, the most changes in a room and all
 * their bytes. They cover what is held, with a day for it to age and a tenth for it to grow.
 */
export function retentionCovering(held: Retention): Retention {
  const DAY = 86_400;
  return {
    seconds: Math.max(DEFAULT_RETENTION.seconds, (Math.ceil(held.seconds / DAY) + 1) * DAY),
    changes: Math.max(DEFAULT_RETENTION.changes, Math.ceil(held.changes * 1.1)),
    bytes: Math.max(DEFAULT_RETENTION.bytes, Math.ceil(held.bytes * 1.1)),
  };
}

/**
 * Where every room goes on after a restore or a failover, given the highest revision that the store holds.
 * It goes by the clock, in microseconds, so that it also passes what an earlier restore of the same backup
 * has given out.
 */
export function revisionAfterStep(highest: number, now: number): number {
  return Math.max(now * 1000, highest + 1e9);
}

/**
 * Throws unless `commit` is the very next step from `stored`, which for an unused room is the floor at
 * which its transaction began. Only a bug can fail this, so the error is no `Problem`.
 */
export function checkFollows(
  room: string,
  stored: Pick<RoomHead, 'revision' | 'version'>,
  { head, changes }: Pick<Commit, 'head' | 'changes'>,
): void {
  const from = (endOf(changes, 'first')?.revision ?? head.revision + 1) - 1;
  const to = endOf(changes, 'last')?.revision ?? from;
  if (head.version === stored.version + 1 && from === stored.revision && to === head.revision) return;
  throw new Error(
    `a commit of version ${head.version}, from revision ${from} to ${head.revision}, does not follow ` +
      `${JSON.stringify(room)}, which is stored at version ${stored.version} and revision ${stored.revision}`,
  );
}
