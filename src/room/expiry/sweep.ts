import { forgottenAt, lapseTime, lastRenewal, lingers, withoutLeases } from '../../model/leases.js';
import { Pace } from '../../stream/pace.js';
import type { KeyedLeaseSet } from '../room-state.js';
import type { WorkingState } from '../write/working-state.js';
import type { Results, WriteOf } from '../write/write.js';

/** The most lease sets that one sweep deals with, so that the room's other writers get a turn between. */
const MOST = 5000;

/** Chunks never change, so each one's earliest deadline is worked out once. That is the whole index. */
const known = new WeakMap<readonly KeyedLeaseSet[], { earliest: number; keepEventsMs: number }>();

function earliestDeadline(chunk: readonly KeyedLeaseSet[], keepEventsMs: number): number {
  const found = known.get(chunk);
  if (found?.keepEventsMs === keepEventsMs) return found.earliest;
  let earliest = Number.POSITIVE_INFINITY;
  for (const record of chunk) {
    earliest = Math.min(earliest, forgottenAt(record, keepEventsMs) ?? earliest);
    for (const { deadline } of record.leases) earliest = Math.min(earliest, deadline ?? earliest);
  }
  known.set(chunk, { earliest, keepEventsMs });
  return earliest;
}

/**
 * Ends the leases that had lapsed at `cutoff`, forgets those who are long gone, and works out when the room is next
 * due. It looks at the leases as they are now, under the mutex, so it cannot remove someone who has renewed.
 */
export async function decideSweep(
  working: WorkingState,
  { cutoff }: WriteOf<'sweep'>,
): Promise<Results['sweep']> {
  const { graceFrom, records } = working;
  const { due: formerlyDue, keepEventsMs } = records;
  // Whoever expires here lowers it again, for their `seq`.
  records.due = null;
  const pace = new Pace();
  let due = Number.POSITIVE_INFINITY;
  let swept = 0;
  let expired = 0;
  for (const chunk of records.publish().chunks()) {
    const earliest = earliestDeadline(chunk, keepEventsMs);
    if (earliest > cutoff) due = Math.min(due, earliest);
    else {
      for (const record of chunk) {
        const { id, key, leases: held } = record;
        const until = forgottenAt(record, keepEventsMs);
        if (until !== null && until <= cutoff) {
          records.drop(id, key);
          swept++;
        } else due = Math.min(due, until ?? due);
        const leases = withoutLeases(held, (lease) => lapseTime(lease, graceFrom) <= cutoff);
        for (const lease of leases) due = Math.min(due, lapseTime(lease, graceFrom));
        if (leases === held) continue;
        const last = held.reduce((a, b) => (lapseTime(a, graceFrom) > lapseTime(b, graceFrom) ? a : b));
        const lingered = lingers(last) || undefined;
        const lastSeenAt = lingered
          ? undefined
          : Math.max(...held.filter((lease) => !lingers(lease)).map(lastRenewal));
        // Grace delays the leave, but the time that the service was down is no part of the stay.
        const time = Math.max(...held.map(({ deadline }) => deadline ?? 0));
        working.put({ ...working.lookUp(id, key), leases, ending: { lastSeenAt, lingered, time } });
        if (leases.length === 0 && !lingered) expired++;
        swept++;
      }
    }
    if (swept >= MOST) break;
    if (pace.due) await pace.rest();
  }
  const more = swept >= MOST;
  due = Math.min(more ? (formerlyDue ?? cutoff) : due, records.due ?? Number.POSITIVE_INFINITY);
  records.due = Number.isFinite(due) ? due : null;
  working.seal();
  return { expired, more };
}
