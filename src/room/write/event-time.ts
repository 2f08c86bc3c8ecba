import { sameData } from '../../model/data.js';
import { isoTime } from '../../model/iso-time.js';
import { type Lease, NO_LEASES, PLAIN_LEASES } from '../../model/leases.js';
import { compareEvents, type PersonEvent, untimedEvent } from '../../model/person-event.js';
import { Problem } from '../../model/problem.js';
import { dataTextOf, hasNewEvent, type Person } from './person.js';
import type { Terms } from './terms.js';

// How writes become a person's events, in a room that keeps them. See `PersonEvent`.

/** A sender's clock may be this far ahead. */
const MOST_AHEAD_MS = 60_000;

/** The refusal of a time that is in the future or older than the history, if it is. */
export function faultOfTime(time: number, { now, rules }: Terms): Problem | undefined {
  const oldest = now - rules.retention.current.seconds * 1000;
  if (time >= oldest && time <= now + MOST_AHEAD_MS) return undefined;
  const fault =
    time < oldest
      ? `before ${isoTime(oldest)}, where the kept history begins (--keep-seconds)`
      : `more than a minute ahead of ${isoTime(now)}`;
  return new Problem(422, 'time-out-of-range', `The time ${isoTime(time)} is ${fault}.`);
}

/**
 * Keeps the event, and if it is the person's latest, makes them exactly what it says. That is why the order
 * of arrival does not count. False if it changes nothing now.
 */
export function applyEvent(person: Person, event: PersonEvent, ttl: number | null, now: number): boolean {
  const order = person.latest ? compareEvents(event, person.latest) : 1;
  if (order < 0) keepEarlier(person, event);
  if (order <= 0) return false;
  if (hasNewEvent(person)) keepEarlier(person, person.latest);
  person.latest = event;

  const { time, dataText, until } = event;
  const formerData = dataTextOf(person);
  if (dataText === undefined || (until !== undefined && until <= now)) {
    if (formerData === undefined) return false;
    person.leases = NO_LEASES;
    person.ending = dataText === undefined ? undefined : { lastSeenAt: time };
    return true;
  }
  const leases = until === undefined ? PLAIN_LEASES : [{ name: '', ttl, deadline: until }];
  if (formerData !== undefined && sameData(formerData, dataText) && sameLease(person.leases, leases))
    return false;
  person.leases = leases;
  person.dataText = dataText;
  return true;
}

/** Makes what a write without a time has left of the person their latest event. One request has one such in a row. */
export function noteUntimed(person: Person, at: number): void {
  const dataText = dataTextOf(person);
  if (hasNewEvent(person) && person.latest.order > 0) {
    person.latest = { ...person.latest, dataText };
    return;
  }
  if (hasNewEvent(person)) keepEarlier(person, person.latest);
  person.latest = untimedEvent(person.latest, person.id, at, dataText);
}

function keepEarlier(person: Person, event: PersonEvent): void {
  person.earlier ??= [];
  person.earlier.push(event);
}

function sameLease([held, ...others]: readonly Lease[], [only]: readonly Lease[]): boolean {
  return (
    others.length === 0 && held?.name === '' && held.ttl === only?.ttl && held.deadline === only.deadline
  );
}
