import { type Change, isBlank } from '../../model/change.js';
import { isoTime } from '../../model/iso-time.js';
import type { Moment } from '../../model/moment.js';
import { futureRevision, historyCompacted, notApplied, oldestKeptOf, Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import type { Kept, Store } from '../store.js';

/** What history reads of a store. */
export type Log = Pick<Store, 'kept' | 'changes' | 'revisionAt'>;

/** A stretch of one room's history, between two revisions. */
export interface Range {
  readonly from: number;
  readonly to: number;
  /** The room's revision when the read began. */
  readonly asOf: number;
}

/** No step goes to a lower revision than this: see `revisionAfterStep`. */
const LOWEST_STEP = 1e9;

/**
 * The revision that a request means by `asked`. Revisions never fall, so a new room may begin above 0, and
 * 0 then means that beginning. Throws 410 for a revision that is no longer kept, or that a step passed over.
 * One that the room has not reached is given back as it is, for the caller to refuse.
 */
export async function resolveRevision(
  log: Pick<Log, 'kept' | 'changes'>,
  room: string,
  asked: number,
  current: number,
): Promise<number> {
  if (asked >= current) return asked;
  const kept = await log.kept(room);
  const revision = meantRevision(asked, kept);
  if (revision < kept.revision) throw noLongerKept(kept);
  if (revision === kept.revision || current < LOWEST_STEP) return revision;
  const next = await changeAfter(log, room, revision, current);
  if (next?.stepFrom === undefined || next.stepFrom === revision) return revision;
  const detail = `Revision ${revision} was lost in a restore or a failover. The history goes on at ${next.revision}.`;
  throw new Problem(410, 'history-compacted', detail, {
    oldestRevision: next.revision,
    oldestTime: isoTime(next.at),
  });
}

/** The part of `resolveRevision` that needs no log: 0 means the beginning of a room that has lost nothing. */
export function meantRevision(asked: number, kept: Kept): number {
  return asked === 0 && kept.lost === undefined ? kept.revision : asked;
}

/** The kept revision that was in force at `moment`, in a room that is now at `current`. */
export async function revisionOf(log: Log, room: string, current: number, moment: Moment): Promise<number> {
  if (typeof moment === 'number') {
    if (moment > current) throw futureRevision(moment, current);
    return resolveRevision(log, room, moment, current);
  }
  try {
    return Math.min(current, await log.revisionAt(room, Math.max(0, moment.getTime())));
  } catch (error) {
    throw oldestKeptOf(error) === undefined ? error : noLongerKept(await log.kept(room));
  }
}

export function noLongerKept(
  { revision, at }: Kept,
  cause = 'That part of the history is no longer kept.',
): Problem {
  if (at === 0) return historyCompacted(revision);
  const oldestTime = isoTime(at);
  const detail = `${cause} What is kept begins at ${oldestTime}, with revision ${revision}.`;
  return new Problem(410, 'history-compacted', detail, { oldestRevision: revision, oldestTime });
}

export async function checkKept(log: Log, room: string, revision: number): Promise<void> {
  const kept = await log.kept(room);
  if (revision < kept.revision) throw noLongerKept(kept);
}

/** Treats a revision that was not current within the last `seconds` as if it were no longer kept. */
export async function checkRecent(log: Log, room: string, revision: number, seconds: number): Promise<void> {
  const oldest = await oldestRecent(log, room, seconds);
  if (revision < oldest) throw historyCompacted(oldest);
}

/** The revision that was current `seconds` ago, or 0 if all that is kept is more recent. */
export function oldestRecent(log: Log, room: string, seconds: number): Promise<number> {
  return log.revisionAt(room, Math.max(0, Date.now() - seconds * 1000)).catch((error) => {
    if (oldestKeptOf(error) === undefined) throw error;
    return 0;
  });
}

/** The first change after `revision`, if there is one up to `upTo`. */
export async function changeAfter(
  log: Pick<Log, 'changes'>,
  room: string,
  revision: number,
  upTo: number,
): Promise<Change | undefined> {
  if (revision >= upTo) return undefined;
  // Where there has been no step, it is in the very next revision, which is the least to read.
  for await (const [change] of log.changes(room, revision, upTo < LOWEST_STEP ? revision + 1 : upTo))
    if (change) return change;
  return undefined;
}

/**
 * The changes of a range, without those of erased people. A later erasure may take some that the reader
 * counts on: say it has Dana at the end of the range, and now finds no enter. It then fails, to be tried again.
 */
export async function* changesIn(
  log: Log,
  room: string,
  { from, to, asOf }: Range,
): AsyncGenerator<readonly Change[]> {
  for await (const chunk of log.changes(room, from, to)) {
    if (!chunk.some(isBlank)) yield chunk;
    else if (chunk.every(({ erasedAt = 0 }) => erasedAt <= asOf))
      yield chunk.filter((change) => !isBlank(change));
    else throw erasedMeanwhile();
  }
}

export function erasedMeanwhile(): Problem {
  return notApplied('Someone was erased from this history while it was being read.');
}

/** Visits the changes that lead from one end of the range to the other, and shares the event loop. */
export async function eachChange(
  log: Log,
  room: string,
  range: Range,
  visit: (change: Change) => void,
): Promise<void> {
  const pace = new Pace();
  for await (const chunk of changesIn(log, room, range)) {
    for (const change of chunk) visit(change);
    if (pace.due) await pace.rest();
  }
}

/**
 * Visits the leaves of a range from its end, in stretches that double in length and are each read forwards.
 * After each it asks whether that is `enough`, and tells how many changes it has read. Gives the revision reached.
 */
export async function eachLeaveFromTheEnd(
  log: Log,
  room: string,
  { from, to }: Pick<Range, 'from' | 'to'>,
  visit: (leave: Change) => void,
  enough: (changes: number) => boolean,
): Promise<number> {
  const pace = new Pace();
  let [reached, changes] = [to, 0];
  for (let length = 1; reached > from && !enough(changes); length *= 2) {
    const upTo = reached;
    reached = Math.max(from, upTo - length);
    for await (const chunk of log.changes(room, reached, upTo)) {
      changes += chunk.length;
      for (const change of chunk) {
        if (change.before && !change.after) visit(change);
        reached = Math.min(reached, change.stepFrom ?? reached);
      }
      if (pace.due) await pace.rest();
    }
  }
  return reached;
}
