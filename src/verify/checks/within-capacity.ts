import type { Write } from '../history.js';
import { type Checker, fault } from './checker.js';

/** No commit takes the count above the capacity, by the server's own count or by the writes it accepted. */
export const withinCapacity: Checker = function* (timeline) {
  const { capacity } = timeline.room;
  if (capacity === undefined) return 0;
  const over = (count: number) => `${count} occupants in a room for ${capacity}`;
  let previous = 0;
  for (const revision of timeline.revisions) {
    const [count] = timeline.countAt(revision);
    if (count > capacity && count > previous) {
      const write = timeline.commits.get(revision) as Write;
      yield fault(`Revision ${revision} made ${over(count)}.`, [write], write.sets[0]);
    }
    previous = count;
  }
  for (const operation of timeline.operations) {
    const count = ('count' in operation && operation.count) || 0;
    if (count > capacity) yield fault(`The ${operation.kind} counts ${over(count)}.`, [operation]);
  }
  return timeline.revisions.length;
};
