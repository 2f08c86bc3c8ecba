import { isList, type Operation } from '../history.js';
import type { Timeline } from '../timeline.js';
import { type Checker, fault } from './checker.js';

/** A read reflects every write that was acknowledged before it began, whichever nodes served the two. */
export const fresh: Checker = function* (timeline) {
  let judged = 0;
  for (const read of timeline.operations) {
    const latest = latestReflected(timeline, read);
    if (latest === undefined) continue;
    judged++;
    const { value, by } = timeline.acknowledged.before(read.start);
    if (latest >= value) continue;
    const message = `The ${read.kind} reflects nothing after revision ${latest}, but ${value} was acknowledged before it began.`;
    yield fault(message, [read, by], read.kind === 'get' ? read.id : undefined);
  }
  return judged;
};

/** A list's own word is enough here, because the other checkers hold its content to that word. */
function latestReflected(timeline: Timeline, read: Operation): number | undefined {
  if (isList(read)) return read.revision;
  if (read.kind === 'feed' || read.kind === 'filtered-feed') return read.synced;
  if (read.kind === 'live-collect') return read.results[0]?.revision;
  if (read.kind !== 'get') return;
  if (read.found) return timeline.spanOf(read.found)?.[1];
  if (read.outcome !== 'ok') return;
  const span = timeline.window(read);
  if (timeline.earliest(read.id, 'absent', span) !== undefined) return Infinity;
  return (timeline.versionAt(read.id, span[0])?.revision ?? 0) - 1;
}
