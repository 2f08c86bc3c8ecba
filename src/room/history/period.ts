import type { Moment } from '../../model/moment.js';
import { invalid } from '../../model/problem.js';
import type { Kept, RoomHead } from '../store.js';
import { changeAfter, type Log, noLongerKept, type Range, revisionOf } from './log.js';

/** A range, with the times that stays are cut to. */
export interface Period extends Range {
  readonly startTime: number;
  readonly endTime: number;
}

/** A request's `from` and `to`. */
export interface Bounds {
  readonly start: Moment | undefined;
  readonly end: Moment | undefined;
}

/**
 * The stretch of a room's log that a question covers. Without a start it begins where retention by age or
 * a purge begins it. It never begins later than that in silence: a trimmed meeting would read as no meeting.
 */
export async function periodOf(
  log: Log,
  room: string,
  head: RoomHead,
  { start, end }: Bounds,
  keepSeconds: number,
): Promise<Period> {
  const now = Math.max(Date.now(), head.at);
  const kept = await log.kept(room);
  if (start === undefined) checkNotCutShort(kept, now, keepSeconds);
  const to = await revisionOf(log, room, head.revision, end ?? head.revision);
  const from =
    start === undefined ? Math.min(to, kept.revision) : await revisionOf(log, room, head.revision, start);
  if (from > to || (start instanceof Date && end instanceof Date && start > end))
    throw invalid('from is later than to.');

  const timeAfter = async (revision: number) =>
    (await changeAfter(log, room, revision, head.revision))?.at ?? now;
  const timeOf = (moment: Moment | undefined, revision: number) => {
    if (moment instanceof Date) return Math.min(moment.getTime(), now);
    // The beginning of a room has no time, so its history starts with its first change.
    return revision <= kept.revision ? kept.at || timeAfter(revision) : timeAfter(revision - 1);
  };
  const endTime = end === undefined ? now : await timeOf(end, to);
  let startTime = Math.min(await timeOf(start, from), endTime);
  if (start instanceof Date && kept.at === 0 && kept.revision > 0 && from === kept.revision) {
    // A room of this name may have been forgotten, which a store remembers only for one retention period.
    const knownFrom = (await timeAfter(from)) - keepSeconds * 1000;
    if (endTime < knownFrom) throw noLongerKept({ revision: from, at: knownFrom });
    startTime = Math.max(startTime, knownFrom);
  }
  return { from, to, asOf: head.revision, startTime, endTime };
}

/** Refuses if the bounds on changes or bytes have taken history that its age would have kept. */
export function checkNotCutShort(kept: Kept, now: number, keepSeconds: number): void {
  if (kept.lost !== 'size' || kept.at <= now - keepSeconds * 1000) return;
  const cause = 'This room has outgrown --keep-changes or --keep-bytes, so give a from= that is still kept.';
  throw noLongerKept(kept, cause);
}
