import type { Join, Look } from '../history.js';
import type { Timeline } from '../timeline.js';
import { type Checker, eachOf, type Fault, fault, UNJUDGED } from './checker.js';
import { gapsIn } from './gapless.js';
import { CLOCK_MICROSECONDS, people, seconds } from './people.js';

/** The `ttl` of a join's lease, which is all that keeps it if the server cannot renew it. */
const JOIN_MICROSECONDS = 30e6;

/** A join lasts as long as its socket and then lingers, and a feed over the socket has no gap. */
export const socket: Checker = function* (timeline) {
  const feeds = timeline.all('feed').filter(({ socket }) => socket);
  const revisions = yield* gapsIn(timeline, feeds);
  const joins = yield* eachOf(people(timeline, timeline.all('join')), ({ steps: [join], looks }) => {
    if (join?.joinedAt === undefined || !looks.length) return UNJUDGED;
    return looks.map((look) => wrongPresence(timeline, join, look)).find(Boolean);
  });
  return revisions + joins;
};

function wrongPresence({ responsiveness }: Timeline, join: Join, look: Look): Fault | undefined {
  const { id, start, end, linger, joinedAt = Infinity, openAt = 0 } = join;
  if (look.found === undefined) {
    const until = Math.min(openAt + linger, start + JOIN_MICROSECONDS) - CLOCK_MICROSECONDS;
    if (look.start <= joinedAt || look.end >= until) return;
    const when = look.end < openAt ? 'while the socket was open' : `before lingering for ${seconds(linger)}`;
    return fault(`${id} was gone ${when}.`, [look, join], id);
  }
  // After any trouble the close may have gone unheeded, which leaves the lease to its `ttl`.
  if (
    join.outcome === 'ok' &&
    responsiveness.promptSince(look.end) <= start &&
    look.start > end + linger + responsiveness.slack
  )
    return fault(
      `${id} is still there ${seconds(look.start - end)} after the socket closed.`,
      [look, join],
      id,
    );
}
