import { crc32 } from 'node:zlib';
import { type Change, subjectOf } from './change.js';

/**
 * One thing that a person did, by when it really happened. A room begins to keep these at its first write
 * with a `time`, and from then on keeps one for every write. Each states the person's whole state, so any
 * set of them, put in order, is a history.
 *
 * A reader that was offline sends Dana's leave at 06:00 and then her enter at 22:00 the night before. Neither
 * changes the room, and so neither is in its log. Both are events, and in order they are a visit of eight hours.
 */
export interface PersonEvent {
  readonly id: string;
  readonly time: number;
  /** 0 if the writer gave the time. A person's other events within one millisecond count from 1. */
  readonly order: number;
  /** Undefined for a leave. */
  readonly dataText: string | undefined;
  /** When the stay ends by itself, unless a later event comes first. */
  readonly until: number | undefined;
  /** The revision in which it changed the room, if it did. */
  readonly revision: number | undefined;
  /** Set once the room has ended the stay at `until`. Without `lastSeenAt`, that was the end of lingering. */
  readonly ended: { readonly revision: number; readonly lastSeenAt: number | undefined } | undefined;
}

/** An enter with its whole data, or without data a leave, at the time that the writer gave. */
export function timedEvent(
  id: string,
  time: number,
  dataText: string | undefined,
  ttl: number | undefined,
): PersonEvent {
  const until = dataText === undefined || ttl === undefined ? undefined : time + Math.ceil(ttl * 1000);
  return { id, time, order: 0, dataText, until, revision: undefined, ended: undefined };
}

/** A write without a time, which leaves the person present with `dataText` or absent. It follows their `latest`. */
export function untimedEvent(
  latest: PersonEvent | undefined,
  id: string,
  at: number,
  dataText: string | undefined,
): PersonEvent {
  const time = Math.max(at, latest?.time ?? at);
  const order = time === latest?.time ? latest.order + 1 : 1;
  return { id, time, order, dataText, until: undefined, revision: undefined, ended: undefined };
}

/**
 * The event for a change that no timed write made. An expiry is no event of its own: it completes the person's
 * `latest`. So a leave that is timed before the deadline corrects it, and a later enter is not cut short by it.
 */
export function eventOfChange(latest: PersonEvent | undefined, change: Change): PersonEvent {
  const { revision, at, time = at, after, lastSeenAt, lingered } = change;
  const lapsed = !after && (lastSeenAt !== undefined || lingered);
  if (!lapsed || latest?.dataText === undefined)
    return { ...untimedEvent(latest, subjectOf(change).id, at, after?.dataText), revision };
  return { ...latest, until: latest.until ?? Math.max(time, latest.time), ended: { revision, lastSeenAt } };
}

/** The order of one person's events. It is 0 for a repeat. */
export function compareEvents(a: PersonEvent, b: PersonEvent): number {
  const byTime = a.time - b.time || a.order - b.order;
  if (byTime !== 0 || a.order > 0) return byTime;
  // No data has an empty text, so a leave comes first.
  const [one, other] = [a.dataText ?? '', b.dataText ?? ''];
  if (one !== other) return one < other ? -1 : 1;
  return a.until === b.until ? 0 : (a.until ?? Infinity) - (b.until ?? Infinity);
}

// What a store needs to know of an event. This is part of the stored formats: a change here needs a migration.

/**
 * With its id and time, the key under which an event is stored. It fits a signed 32-bit integer, and sorts
 * as `compareEvents` does, except among timed enters.
 */
export function tagOf({ order, dataText, until }: PersonEvent): number {
  if (order > 0) return order;
  return dataText === undefined ? -(2 ** 31) : -(crc32(`${dataText}${until ?? ''}`) >>> 1);
}

/** From when an event says that the person is absent, or null if it never does. */
export function absentFrom({ time, dataText, until }: PersonEvent): number | null {
  return dataText === undefined ? time : (until ?? null);
}

/** Whether it takes the place of a stored event with the same key. Any other repeat is dropped. */
export function replacesStored({ ended }: PersonEvent): boolean {
  return ended !== undefined;
}

/** All of an event but its id and time, with tabs between the fields and no other control character. */
export function encodeEvent({ order, until, revision, ended, dataText }: PersonEvent): string {
  return `${order}\t${until ?? ''}\t${revision ?? ''}\t${ended?.revision ?? ''}\t${ended?.lastSeenAt ?? ''}\t${dataText ?? ''}`;
}

export function decodeEvent(id: string, time: number, text: string): PersonEvent {
  const [order, until, revision, endedIn, lastSeenAt, dataText] = text.split('\t');
  const ended = endedIn ? { revision: Number(endedIn), lastSeenAt: numberOf(lastSeenAt) } : undefined;
  return {
    id,
    time,
    order: Number(order),
    dataText: dataText || undefined,
    until: numberOf(until),
    revision: numberOf(revision),
    ended,
  };
}

function numberOf(text: string | undefined): number | undefined {
  return text ? Number(text) : undefined;
}
