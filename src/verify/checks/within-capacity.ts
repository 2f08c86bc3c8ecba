import type { Write } from '../history.js';
import { type Checker, fault } from './checker.js';

/** No commit takes the count above the capacity, by the server's own count or by the writes it accepted. */
export const withinCapacity: Checker = function* (timeline) {
  const { capacity } = timeline.room;
  if (capacity === undefined) return 0;
  let previous = 0;
  for (const revision of timeline.revisions) {
    const write = timeline.commits.get(revision) as Write;
    const count = Math.max(timeline.countAt(revision)[0], write.count ?? 0);
    if (count > capacity && count > previous)
      yield fault(`Revision ${revision} put ${count} in a room for ${capacity}.`, [write], write.sets[0]);
    previous = count;
  }
  return timeline.revisions.length;
};
