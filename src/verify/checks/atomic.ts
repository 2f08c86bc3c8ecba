import type { Feed, List } from '../history.js';
import type { Span, Timeline } from '../timeline.js';
import { altered, type Checker, type Fault, fault } from './checker.js';
import { invented, omitted, repeated } from './listing.js';

/** A snapshot equals the room at its revision, and no feed shows part of a commit. */
export const atomic: Checker = function* (timeline) {
  const snapshots = timeline.all('snapshot').filter(({ outcome }) => outcome === 'ok');
  for (const snapshot of snapshots) {
    const found =
      difference(timeline, snapshot) ?? repeated(snapshot) ?? wrongCount(snapshot) ?? altered(snapshot);
    if (found) yield found;
  }
  for (const feed of timeline.all('feed')) yield* partialCommits(timeline, feed);
  return snapshots.length;
};

/** How a snapshot differs from the room at the revision that it names. */
export function difference(timeline: Timeline, snapshot: List): Fault | undefined {
  const { revision = 0 } = snapshot;
  if (revision > timeline.ceiling(snapshot.end)) {
    const message = `The snapshot claims revision ${revision}, which no write sent by then can have made.`;
    return fault(message, [snapshot, timeline.commits.get(revision)]);
  }
  // Before the room was set up there is nothing to compare with, and `fresh` objects.
  if (revision < timeline.room.revision) return;
  const span: Span = [revision, revision];
  return invented(timeline, snapshot, span) ?? omitted(timeline, snapshot, span);
}

function wrongCount(snapshot: List): Fault | undefined {
  const listed = snapshot.crowd.reduce(
    (sum, [first, last]) => sum + last - first + 1,
    snapshot.occupants.length,
  );
  if (snapshot.count === listed) return;
  return fault(`The snapshot counts ${snapshot.count} occupants and lists ${listed}.`, [snapshot]);
}

function* partialCommits(timeline: Timeline, feed: Feed): Generator<Fault> {
  for (const { revision, sets, removes } of feed.commits) {
    const write = timeline.commits.get(revision);
    if (!write || write.sets.length + write.removes.length < 2) continue;
    const wasThere = (id: string) =>
      timeline.earliest(id, 'absent', [revision - 1, revision - 1]) === undefined;
    const id =
      write.sets.find((id) => !sets.some(([shown]) => shown === id)) ??
      write.removes.find((id) => !removes.includes(id) && wasThere(id));
    if (id !== undefined)
      yield fault(`The feed shows revision ${revision} without its change to ${id}.`, [feed, write], id);
  }
}
