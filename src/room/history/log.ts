import { type Change, isBlank } from '../../model/change.js';
import type { Moment } from '../../model/moment.js';
import { futureRevision, historyCompacted, notApplied, Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import type { Kept, Store } from '../store.js';

/** A stretch of one room's history, between two revisions. */
export interface Range {
  readonly from: number;
  readonly to: number;
  /** The room's revision when the read began. */
  readonly asOf: number;
}

/**
 * The revision that a request means by `asked`. Revisions never fall, so a new room may begin above 0, and
 * 0 then means that beginning. Throws 410 for a revision that is no longer kept, or that a step passed over.
 * One that the room has not reached is given back as it is, for the caller to refuse.
 */
export async function resolveRevision(
  store: Pick<Store, 'kept' | 'changes'>,
  room: string,
  asked: number,
  current: number,
): Promise<number> {
  if (asked >= current) return asked;
  const kept = await store.kept(room);
  const revision = meantRevision(asked, kept);
  if (revision < kept.revision) throw historyCompacted(kept.revision);
  if (revision === kept.revision || revision >= current) return revision;
  for await (const [next] of store.changes(room, revision, current)) {
    if (next?.stepFrom !== undefined && next.stepFrom < revision) throw passedOver(revision, next.revision);
    if (next) break;
  }
  return revision;
}

/** The part of `resolveRevision` that needs no log: 0 means the beginning of a room that has lost nothing. */
export function meantRevision(asked: number, kept: Kept): number {
  return asked === 0 && kept.lost === undefined ? kept.revision : asked;
}

function passedOver(revision: number, resumesAt: number): Problem {
  const detail = `Revision ${revision} was lost in a restore or a failover. The history goes on at ${resumesAt}.`;
  return new Problem(410, 'history-compacted', detail, { oldestRevision: resumesAt });
}

export async function checkKept(store: Store, room: string, revision: number): Promise<void> {
  const kept = await store.kept(room);
  if (revision < kept.revision) throw historyCompacted(kept.revision);
}

/** Treats a revision that was not current within the last `seconds` as if it were no longer kept. */
export async function checkRecent(
  store: Store,
  room: string,
  revision: number,
  seconds: number,
): Promise<void> {
  const oldest = await oldestRecent(store, room, seconds);
  if (revision < oldest) throw historyCompacted(oldest);
}

/** The revision that was current `seconds` ago, or 0 if all that is kept is more recent. */
export function oldestRecent(store: Store, room: string, seconds: number): Promise<number> {
  return store.revisionAt(room, Math.max(0, Date.now() - seconds * 1000)).catch((error) => {
    if (error instanceof Problem && error.code === 'history-compacted') return 0;
    throw error;
  });
}

/** The revision in force at `moment`, in a room that is now at `current`. */
export async function revisionOf(
  store: Store,
  room: string,
  current: number,
  moment: Moment,
): Promise<number> {
  if (typeof moment !== 'number')
    return Math.min(current, await store.revisionAt(room, Math.max(0, moment.getTime())));
  if (moment > current) throw futureRevision(moment, current);
  return moment;
}

export async function timeOf(store: Store, room: string, revision: number): Promise<number> {
  const kept = await store.kept(room);
  if (revision === kept.revision) return kept.at;
  for await (const [change] of store.changes(room, revision - 1, revision)) if (change) return change.at;
  throw historyCompacted(kept.revision);
}

/**
 * The changes of a range, without those of erased people. A later erasure may take some that the reader
 * counts on: say it has Dana at the end of the range, and now finds no enter. It then fails, to be tried again.
 */
export async function* changesIn(
  store: Store,
  room: string,
  { from, to, asOf }: Range,
): AsyncGenerator<readonly Change[]> {
  for await (const chunk of store.changes(room, from, to)) {
    if (!chunk.some(isBlank)) yield chunk;
    else if (chunk.every(({ erasedAt = 0 }) => erasedAt <= asOf))
      yield chunk.filter((change) => !isBlank(change));
    else throw notApplied('Someone was erased from this history while it was being read.');
  }
}

/** Visits the changes that lead from one end of the range to the other, and shares the event loop. */
export async function eachChange(
  store: Store,
  room: string,
  range: Range,
  visit: (change: Change) => void,
): Promise<void> {
  const pace = new Pace();
  for await (const chunk of changesIn(store, room, range)) {
    for (const change of chunk) visit(change);
    if (pace.due) await pace.rest();
  }
}
