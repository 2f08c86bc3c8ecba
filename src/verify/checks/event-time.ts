import type { TimedEvent, TimedEvents } from '../history.js';
import { type Checker, eachOf, type Fault, fault, UNJUDGED } from './checker.js';

/** However a person's timed events arrive, the room and their visits are as the events say in order. */
export const eventTime: Checker = (timeline) =>
  eachOf(timeline.all('timed-events'), (script) => (script.outcome === 'ok' ? wrongPlace(script) : UNJUDGED));

function wrongPlace(script: TimedEvents): Fault | undefined {
  const { id, events, visits, span, zone } = script;
  const place = (zones: (string | null)[]) => zones.filter(Boolean).join(' and ') || 'no zone';
  const now = zoneAt(events, span);
  if (zone !== now)
    return fault(`${id} is in ${place([zone])}, and should be in ${place([now])}.`, [script], id);
  // Events and deadlines fall on whole seconds, so nothing changes within one.
  for (let time = 0.5; time < span; time++) {
    const found = place(visits.filter(([from, to]) => from < time && time < to).map((visit) => visit[2]));
    const expected = place([zoneAt(events, time)]);
    if (found !== expected)
      return fault(
        `At ${time} s the visits have ${id} in ${found}, and the events in ${expected}.`,
        [script],
        id,
      );
  }
}

/** At equal times a leave comes first, and enters go by their data and then by their `ttl`. */
function zoneAt(events: readonly TimedEvent[], time: number): string | null {
  const NEVER = Number.MAX_SAFE_INTEGER;
  const latest = events
    .filter(([happened]) => happened <= time)
    .sort(
      (a, b) => a[0] - b[0] || (a[1] ?? '').localeCompare(b[1] ?? '') || (a[2] ?? NEVER) - (b[2] ?? NEVER),
    )
    .at(-1);
  if (!latest) return null;
  const [happened, zone, ttl] = latest;
  return time < happened + (ttl ?? NEVER) ? zone : null;
}
