import { sightingsOf } from '../commits.js';
import { isWrite, type Operation } from '../history.js';
import { Watermark } from '../watermark.js';
import { difference } from './atomic.js';
import { type Checker, type Fault, fault } from './checker.js';

/**
 * What was acknowledged or seen before an outage is still there after it.
 *
 * A client cannot tell a restart from any other outage, so the same loss with no failed request in between
 * is left to the other checkers. Only the first loss is reported: revisions mean two things after it.
 */
export const durable: Checker = function* (timeline) {
  const outages = new Watermark(-1);
  for (const outage of timeline.outages) {
    outages.raise(outage.start, outage.end, outage);
  }
  if (!outages.before(Infinity).by) return 0;

  const seen = new Watermark(timeline.room.revision);
  const lastWrite =
    timeline.operations.findLast((write) => isWrite(write) && write.outcome === 'ok')?.start ?? 0;
  // Snapshots that were wrong with no outage to blame say nothing about what an outage loses.
  let trustSnapshots = true;
  let survived = -1;
  for (const operation of timeline.operations) {
    const outage = outages.before(operation.end);
    const floor = seen.before(operation.start);
    seen.raise(operation.end, highestShown(operation), operation);
    const snapshot = operation.kind === 'snapshot' && trustSnapshots;
    if (operation.outcome !== 'ok' || !(snapshot || isWrite(operation))) continue;

    const { kind, revision = 0 } = operation;
    const wentBack = (isWrite(operation) && operation.changed ? revision - 1 : revision) < floor.value;
    const wrong = snapshot && !wentBack ? difference(timeline, operation) : undefined;
    let loss: Fault | undefined;
    // An old snapshot may be merely stale. Where writes follow it, they tell whether the room went back.
    if (wentBack && outage.value >= (floor.by?.start ?? 0) && (!snapshot || operation.end > lastWrite)) {
      const message = `The ${kind} was answered with revision ${revision}, but the room had reached ${floor.value}.`;
      loss = fault(message, [operation, floor.by]);
    } else if (wrong?.id && outage.by) {
      const lost = wrong.operations[1];
      if (!lost || (lost.outcome === 'ok' && lost.end <= Math.min(outage.value, operation.start)))
        loss = wrong;
    }
    if (loss) {
      yield fault(`Lost in an outage. ${loss.message}`, [...loss.operations, outage.by], loss.id);
      return 1;
    }
    if (wrong) trustSnapshots = false;
    else if (snapshot && !wentBack) survived = Math.max(survived, Math.min(outage.value, operation.start));
  }
  return timeline.operations.filter((write) => isWrite(write) && write.changed && write.end < survived)
    .length;
};

function highestShown(operation: Operation): number {
  if (operation.kind === 'feed') return operation.commits.at(-1)?.revision ?? 0;
  const claimed = 'revision' in operation ? (operation.revision ?? 0) : 0;
  return sightingsOf(operation).reduce((highest, [, revision]) => Math.max(highest, revision), claimed);
}
