import { isDeepStrictEqual } from 'node:util';
import { type Results, teamOf } from '../history.js';
import type { Timeline } from '../timeline.js';
import { type Checker, eachOf, type Fault, fault, UNJUDGED } from './checker.js';
import { seconds } from './people.js';

/** Each result is that of a collect at its revision, and the results keep up with the room. */
export const liveResult: Checker = function* (timeline) {
  let judged = 0;
  for (const live of timeline.all('live-collect')) {
    let previous = -1;
    judged += yield* eachOf(live.results, ({ revision, result, time }) => {
      const from = previous;
      previous = revision;
      if (revision <= from) return fault(`The results went from revision ${from} to ${revision}.`, [live]);
      if (revision > timeline.ceiling(time))
        return fault(`A result claims revision ${revision}, which no write sent by then can have made.`, [
          live,
        ]);
      const expected = resultAt(timeline, revision);
      if (!expected) return UNJUDGED;
      if (isDeepStrictEqual(result, expected)) return;
      const message = `The result at revision ${revision} is ${JSON.stringify(result)}, and should be ${JSON.stringify(expected)}.`;
      return fault(message, [live, timeline.commits.get(revision)]);
    });
    const found = stalled(timeline, live);
    if (found) yield found;
  }
  return judged;
};

function resultAt(timeline: Timeline, revision: number): Record<string, number> | undefined {
  const room = timeline.roomAt(revision);
  const sums: Record<string, number> = {};
  for (const [, , write] of room?.values() ?? []) sums[teamOf(write)] = (sums[teamOf(write)] ?? 0) + write;
  return room && sums;
}

/** The last result stood, uncorrected, through a stretch of prompt answers in which it was never true. */
function stalled(timeline: Timeline, live: Results): Fault | undefined {
  const last = live.results.at(-1);
  const from = live.end - timeline.responsiveness.slack;
  if (
    !last ||
    live.outcome !== 'ok' ||
    from < Math.max(last.time, timeline.responsiveness.promptSince(live.end))
  )
    return;
  const { value, by } = timeline.acknowledged.before(from);
  if (value <= last.revision) return;
  for (let revision = value; revision <= timeline.ceiling(live.end); revision++) {
    const result = resultAt(timeline, revision);
    if (!result || isDeepStrictEqual(result, last.result)) return;
  }
  const message = `No result came for ${seconds(live.end - last.time)} after that of revision ${last.revision}, though the room had changed.`;
  return fault(message, [live, by]);
}
