import type { Lease } from '../history.js';
import { type Checker, eachOf, fault, UNJUDGED } from './checker.js';
import { CLOCK_MICROSECONDS, people, seconds } from './people.js';

const released = (renewal: Lease, steps: Lease[], by: (release: Lease) => boolean) =>
  steps.some((step) => step.kind === 'release' && step.lease === renewal.lease && by(step));

/** Nobody is found absent within the `ttl` of a lease, counted from when its renewal was sent. */
export const neverEarly: Checker = (timeline) =>
  eachOf(people(timeline, timeline.all('renew', 'release')), ({ id, steps, looks }) => {
    const renewals = steps.filter(({ kind, outcome }) => kind === 'renew' && outcome === 'ok');
    const absences = [
      ...looks.filter(({ found }) => found === undefined),
      ...renewals.filter(({ entered }) => entered),
    ];
    for (const absence of absences) {
      const held = renewals.find(
        (renewal) =>
          renewal.end < absence.start &&
          absence.end < renewal.start + renewal.ttl - CLOCK_MICROSECONDS &&
          !released(renewal, steps, ({ start }) => start <= absence.end),
      );
      if (held) {
        const message = `${id} was gone ${seconds(absence.end - held.start)} into a lease of ${seconds(held.ttl)}.`;
        return fault(message, [absence, held], id);
      }
    }
    return renewals.length > 0 && looks.length > 0 ? undefined : UNJUDGED;
  });

/** Someone whose leases have all been ended is gone at once, and one whose leases lapse is gone soon. */
export const noGhost: Checker = (timeline) =>
  eachOf(people(timeline, timeline.all('renew', 'release')), ({ id, steps, looks }) => {
    const last = steps.at(-1) as Lease;
    // An unanswered renewal may arrive at any time.
    const unanswered = steps.some(({ kind, outcome }) => kind === 'renew' && outcome === 'unknown');
    const renewals = steps.filter(({ kind, outcome }) => kind === 'renew' && outcome === 'ok');
    const lapsing = renewals.findLast(
      (renewal) =>
        !released(renewal, steps, ({ outcome, start }) => outcome === 'ok' && start >= renewal.end),
    );
    const later = looks.filter(({ start }) => start > last.end);
    const { responsiveness } = timeline;
    for (const look of later.filter(({ found }) => found !== undefined && !unanswered)) {
      if (!lapsing) return fault(`${id} is still there, though every lease was ended.`, [look, last], id);
      if (
        look.start >
        Math.max(lapsing.end, responsiveness.promptSince(look.end)) + lapsing.ttl + responsiveness.slack
      ) {
        const message = `${id} is still there ${seconds(look.start - lapsing.end)} after the last renewal of a lease of ${seconds(lapsing.ttl)}.`;
        return fault(message, [look, lapsing], id);
      }
    }
    return renewals.length > 0 && later.some(({ found }) => found === undefined) ? undefined : UNJUDGED;
  });
