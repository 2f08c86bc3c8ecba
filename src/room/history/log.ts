import type { Moment } from '../../model/moment.js';
import { futureRevision, historyCompacted, Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import type { Change, Store } from '../store.js';

/** Two revisions of one room. */
export interface Range {
  readonly from: number;
  readonly to: number;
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

/** Visits the changes that lead from one end of the range to the other, and shares the event loop. */
export async function eachChange(
  store: Store,
  room: string,
  { from, to }: Range,
  visit: (change: Change) => void,
): Promise<void> {
  const pace = new Pace();
  for await (const chunk of store.changes(room, from, to)) {
    for (const change of chunk) visit(change);
    if (pace.due) await pace.rest();
  }
}
