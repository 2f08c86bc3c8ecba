import type { Moment } from '../../model/moment.js';
import { invalid } from '../../model/problem.js';
import type { Kept, RoomHead, Store } from '../store.js';
import { changeAfter, type Log, noLongerKept, type Range, revisionOf } from './log.js';

/** A range, with the times that stays are cut to. */
export interface Period extends Range {
  readonly startTime: number;
  readonly endTime: number;
  /** It starts with the room's first event, so that whoever came at `startTime` was not there already. */
  readonly startsEmpty: boolean;
}

/** A request's `from` and `to`. */
export interface Bounds {
  readonly start: Moment | undefined;
  readonly end: Moment | undefined;
}

/** Trimming moves the oldest event's time along with the clock. A read that began right there would lose its start. */
const AHEAD_OF_TRIMMING_MS = 60_000;

/**
 * The stretch of a room's history that a question covers. Without a start it begins where retention by age or
 * a purge begins it. It never begins later than that in silence: a trimmed meeting would read as no meeting.
 */
export async function periodOf(
  store: Log & Pick<Store, 'events'>,
  room: string,
  head: RoomHead,
  { start, end }: Bounds,
  keepSeconds: number,
): Promise<Period> {
  const now = Math.max(Date.now(), head.at, head.lastEventAt ?? 0);
  const keepMs = keepSeconds * 1000;
  const kept = await store.kept(room);
  const events = head.lastEventAt === undefined ? undefined : kept.events;
  const needsFirstEvent =
    !(start instanceof Date) || events?.lost === 'purge' || (events?.at === 0 && kept.revision > 0);
  const firstEvent = events && needsFirstEvent ? await firstEventTime(store, room, head) : undefined;
  // What the answers are read from: the events of a timed room, and otherwise the log.
  const whole = events ? { revision: kept.revision, ...events } : { ...kept };
  // Events from before a purge may be sent again after it.
  if (whole.lost === 'purge') whole.at = Math.min(whole.at, firstEvent ?? Infinity);
  if (start === undefined) checkNotCutShort(whole, now - keepMs);

  const revisionAt = (moment: Moment) => {
    if (typeof moment === 'number' || moment.getTime() >= Math.max(kept.at, whole.at))
      return revisionOf(store, room, head.revision, moment);
    if (Math.max(0, moment.getTime()) < whole.at) throw noLongerKept(whole);
    return kept.revision;
  };
  const to = await revisionAt(end ?? head.revision);
  const from = start === undefined ? Math.min(to, kept.revision) : await revisionAt(start);
  if (from > to || (start instanceof Date && end instanceof Date && start > end))
    throw invalid('from is later than to.');

  const timeAfter = async (revision: number) =>
    (await changeAfter(store, room, revision, head.revision))?.at ?? now;
  // The beginning of a room has no time, so its history starts with whatever happened first.
  const beginning = () => firstEvent ?? timeAfter(kept.revision);
  const oldestTime = () => {
    if (!events || whole.lost !== 'age') return whole.at || beginning();
    return Math.max(whole.at, Math.floor(now - keepMs + Math.min(AHEAD_OF_TRIMMING_MS, keepMs / 100)));
  };
  const timeOf = (moment: Moment, revision: number) => {
    if (moment instanceof Date) return Math.min(moment.getTime(), now);
    return revision <= kept.revision ? kept.at || beginning() : timeAfter(revision - 1);
  };
  const endTime = end === undefined ? now : await timeOf(end, to);
  let startTime = Math.min(await (start === undefined ? oldestTime() : timeOf(start, from)), endTime);
  if (start instanceof Date && whole.at === 0 && kept.revision > 0 && from === kept.revision) {
    // A room of this name may have been forgotten, which a store remembers only for one retention period.
    const knownFrom = (await beginning()) - keepMs;
    if (endTime < knownFrom) throw noLongerKept({ revision: from, at: knownFrom });
    startTime = Math.max(startTime, knownFrom);
  }
  const startsEmpty = !(start instanceof Date) && startTime === firstEvent;
  return { from, to, asOf: head.revision, startTime, endTime, startsEmpty };
}

/** Refuses if the bounds on changes or bytes have taken history that is younger than `agedOut`. */
function checkNotCutShort(kept: Kept, agedOut: number): void {
  if (kept.lost !== 'size' || kept.at <= agedOut) return;
  const cause = 'This room has outgrown --keep-changes or --keep-bytes, so give a from= that is still kept.';
  throw noLongerKept(kept, cause);
}

async function firstEventTime(
  store: Pick<Store, 'events'>,
  room: string,
  { version, lastEventAt = 0 }: RoomHead,
) {
  for await (const [first] of store.events(room, { after: -1, upTo: lastEventAt, version }))
    if (first) return first.time;
  return undefined;
}
