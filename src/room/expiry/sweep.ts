import { forgottenAt, lapseTime, lastRenewal, lingers, withoutLeases } from '../../model/leases.js';
import { Pace } from '../../stream/pace.js';
import type { KeyedLeaseSet } from '../room-state.js';
import type { WorkingState } from '../write/working-state.js';
import type { Results, WriteOf } from '../write/write.js';

/** The most lease sets that one sweep deals with, so that the room's other writers get a turn between. */
const MOST = 5000;

/** Chunks never change, so each one's earliest deadline is worked out once. That is the whole index. */
const known = new WeakMap<readonly KeyedLeaseSet[], number>();

function earliestDeadline(chunk: readonly KeyedLeaseSet[]): number {
  let earliest = known.get(chunk);
  if (earliest === undefined) {
    earliest = Number.POSITIVE_INFINITY;
    for (const record of chunk) {
      earliest = Math.min(earliest, forgottenAt(record) ?? earliest);
      for (const { deadline } of record.leases) earliest = Math.min(earliest, deadline ?? earliest);
    }
    known.set(chunk, earliest);
  }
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
  const { graceFrom, due: formerlyDue } = working;
  // Whoever expires here lowers it again, for their `seq`.
  working.due = null;
  const pace = new Pace();
  let due = Number.POSITIVE_INFINITY;
  let swept = 0;
  let expired = 0;
  for (const chunk of working.leaseSets.publish().chunks()) {
    const earliest = earliestDeadline(chunk);
    if (earliest > cutoff) due = Math.min(due, earliest);
    else {
      for (const record of chunk) {
        const { id, key, leases: held } = record;
        const until = forgottenAt(record);
        if (until !== null && until <= cutoff) {
          working.forget(record);
          swept++;
        } else due = Math.min(due, until ?? due);
        const leases = withoutLeases(held, (lease) => lapseTime(lease, graceFrom) <= cutoff);
        for (const lease of leases) due = Math.min(due, lapseTime(lease, graceFrom));
        if (leases === held) continue;
        const last = held.reduce((a, b) => (lapseTime(a, graceFrom) > lapseTime(b, graceFrom) ? a : b));
        const lingered = lingers(last);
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
  due = Math.min(more ? (formerlyDue ?? cutoff) : due, working.due ?? Number.POSITIVE_INFINITY);
  working.due = Number.isFinite(due) ? due : null;
  working.seal();
  return { expired, more };
}
