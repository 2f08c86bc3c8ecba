import type { Account } from '../../budget/budget.js';
import type { Versioned } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import { isoTime } from '../../model/iso-time.js';
import { sortKey } from '../../model/names.js';
import { type Store, subjectOf } from '../store.js';
import { eachChange, type Range, timeOf } from './log.js';

export interface Interval {
  readonly fromRevision: number;
  readonly toRevision: number;
  readonly from: string;
  readonly to: string | null;
}

/** A step, and the half of an interval that it may become. */
const STEP_BYTES = 250;

/** The stretches of the range in which all of `ids` were present, judged only at whole revisions. */
export async function together(
  store: Store,
  room: string,
  present: Versioned<Entry>,
  ids: ReadonlySet<string>,
  range: Range,
  account: Account,
): Promise<Interval[]> {
  const atStart = new Map<string, boolean>();
  const steps: { revision: number; at: number; growth: number }[] = [];
  await eachChange(store, room, { from: range.from, to: present.revision }, (change) => {
    const { revision, at, before, after } = change;
    const { id } = subjectOf(change);
    if (!ids.has(id)) return;
    if (!atStart.has(id)) atStart.set(id, before !== undefined);
    if (revision > range.to || (before && after)) return;
    if (steps.at(-1)?.revision !== revision) {
      account.grow(STEP_BYTES);
      steps.push({ revision, at, growth: 0 });
    }
    (steps.at(-1) as (typeof steps)[number]).growth += after ? 1 : -1;
  });

  let count = [...ids].filter((id) => atStart.get(id) ?? present.tree.get(sortKey(id))).length;
  let start =
    count === ids.size ? { revision: range.from, at: await timeOf(store, room, range.from) } : undefined;
  const intervals: Interval[] = [];
  const close = (toRevision: number, to: string | null) =>
    start && intervals.push({ fromRevision: start.revision, toRevision, from: isoTime(start.at), to });
  for (const step of steps) {
    count += step.growth;
    if (count < ids.size) close(step.revision - 1, isoTime(step.at));
    start = count === ids.size ? step : undefined;
  }
  close(range.to, null);
  return intervals;
}
