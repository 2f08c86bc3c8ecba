import { Draft } from '../../consistency/tree/draft.js';
import type { Tree } from '../../consistency/tree/tree.js';
import type { Versioned } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import { isoTime } from '../../model/iso-time.js';
import { sortKey } from '../../model/names.js';
import { historyCompacted } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import type { LiveRoom } from '../residency/resident-room.js';
import type { Change, Store } from '../store.js';
import { subjectOf } from '../store.js';

// The past is the present with the log undone, so no checkpoints are kept and old log can simply go.

export interface Range {
  readonly from: number;
  readonly to: number;
}

export interface Interval {
  readonly fromRevision: number;
  readonly toRevision: number;
  readonly from: string;
  readonly to: string | null;
}

export async function checkKept(store: Store, room: string, revision: number): Promise<void> {
  const kept = await store.kept(room);
  if (revision < kept.revision) throw historyCompacted(kept.revision);
}

export async function versionAt(
  room: LiveRoom,
  store: Store,
  present: Versioned<Entry>,
  revision: number,
): Promise<Versioned<Entry>> {
  if (revision === present.revision) return present;
  await checkKept(store, room.name, revision);
  if (room.past?.revision === revision) return room.past;
  const draft = new Draft(present.tree);
  await eachChange(store.changes(room.name, revision, present.revision), (change) => {
    // Of an id's changes, only the first has a `before` that is old enough, and only that one counts.
    const { key } = subjectOf(change);
    if (change.before && change.before.revision <= revision) draft.set(change.before);
    else if ((draft.get(key)?.revision ?? 0) > revision) draft.delete(key);
  });
  room.past = { revision, tree: draft.publish() };
  return room.past;
}

/** Everyone who was there at the end of the range or left during it, each as last seen. */
export async function visitors(
  store: Store,
  room: string,
  atEnd: Tree<Entry>,
  range: Range,
): Promise<Tree<Entry>> {
  const draft = new Draft(atEnd);
  await eachChange(store.changes(room, range.from, range.to), ({ before, after }) => {
    if (before && !after && !atEnd.get(before.key)) draft.set(before);
  });
  return draft.publish();
}

/** The stretches of the range in which all of `ids` were present, judged only at whole revisions. */
export async function together(
  store: Store,
  room: string,
  present: Versioned<Entry>,
  ids: ReadonlySet<string>,
  range: Range,
): Promise<Interval[]> {
  const atStart = new Map<string, boolean>();
  const steps: { revision: number; at: number; growth: number }[] = [];
  await eachChange(store.changes(room, range.from, present.revision), (change) => {
    const { revision, at, before, after } = change;
    const { id } = subjectOf(change);
    if (!ids.has(id)) return;
    if (!atStart.has(id)) atStart.set(id, before !== undefined);
    if (revision > range.to || (before && after)) return;
    if (steps.at(-1)?.revision !== revision) steps.push({ revision, at, growth: 0 });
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

async function timeOf(store: Store, room: string, revision: number): Promise<number> {
  const kept = await store.kept(room);
  if (revision === kept.revision) return kept.at;
  for await (const [change] of store.changes(room, revision - 1, revision)) if (change) return change.at;
  throw historyCompacted(kept.revision);
}

async function eachChange(
  chunks: AsyncIterable<readonly Change[]>,
  visit: (change: Change) => void,
): Promise<void> {
  const pace = new Pace();
  for await (const chunk of chunks) {
    for (const change of chunk) visit(change);
    if (pace.due) await pace.rest();
  }
}
