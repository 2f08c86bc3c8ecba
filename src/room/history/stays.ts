import type { Account } from '../../budget/budget.js';
import type { Entry } from '../../model/entry.js';
import type { Pace } from '../../stream/pace.js';
import type { Period } from './period.js';

// Every question about time is answered from stays. A stay lasts from one instant up to, but not including,
// another. An instant is a time and a tick, which orders what happened within one millisecond. So when one
// batch lets Dana out and Ashley in, her end and his start are the same instant, and they never met.

/** The start of one person's unbroken time in one place. */
export interface Arrival {
  readonly id: string;
  readonly place: string;
  readonly from: number;
  readonly fromTick: number;
  /** Null if a late event began it, which takes no revision. */
  readonly fromRevision: number | null;
  /** It began before the range, and is cut to the range's start. */
  readonly wasThere: boolean;
}

/** An occupant, as far as questions look at one. */
export type Seen = Pick<Entry, 'id' | 'key' | 'line' | 'dataText'>;

export interface Stay extends Arrival {
  /** As last seen in it. */
  readonly occupant: Seen;
  readonly to: number;
  /** Infinite if it goes on. */
  readonly toTick: number;
  /** The last revision at which it went on. Null if a late event ended it. */
  readonly toRevision: number | null;
  /** Null if it was still going on at the end of the range. */
  readonly reason: 'left' | 'expired' | 'moved' | null;
  /** Its end, or if it expired the last sign of life before that. */
  readonly lastSeenAt: number;
}

/** Written out, since a spread would be slow for the millions of stays in a month. */
export function stayOf(
  { id, place, from, fromTick, fromRevision, wasThere }: Arrival,
  { occupant, to, toTick, toRevision, reason, lastSeenAt }: Omit<Stay, keyof Arrival>,
): Stay {
  return {
    id,
    place,
    from,
    fromTick,
    fromRevision,
    wasThere,
    occupant,
    to,
    toTick,
    toRevision,
    reason,
    lastSeenAt,
  };
}

export interface Question {
  /** Only these people. */
  readonly ids?: ReadonlySet<string> | undefined;
  /** A stay ends when this changes. Undefined counts as being absent. */
  placeOf(occupant: Seen): string | undefined;
  /** It looks only at how each person's last stay ended, so that no start need be remembered. */
  readonly onlyLastEnds?: boolean;
  /** Called in order, and only for stays that began within the range. */
  arrived?(arrival: Arrival): void;
  /**
   * Called in the order of their ends, and then in id order for those that go on. Only an expiry can come
   * out of order, since it is recorded after its deadline: by days, if the server was down.
   */
  stayed(stay: Stay): void;
}

/** The stays of one room in one period. */
export interface Stays {
  readonly period: Period;
  /** Pays for what a pass and its question keep. */
  readonly account: Account;
  /** One pass, which yields after each chunk. */
  replay(question: Question): AsyncIterable<void>;
}

/** For a question that can answer only once it has seen every stay. */
export async function replayAll(stays: Stays, question: Question): Promise<void> {
  for await (const _ of stays.replay(question));
}

/** Whether `one` starts before `other` ends. Two stays overlap if each starts before the other ends. */
export function startsBeforeEndOf(
  one: Pick<Stay, 'from' | 'fromTick'>,
  other: Pick<Stay, 'to' | 'toTick'>,
): boolean {
  return one.from < other.to || (one.from === other.to && one.fromTick < other.toTick);
}

type Revisions = Pick<Stay, 'fromRevision' | 'toRevision'>;

const NO_REVISIONS: Revisions = { fromRevision: null, toRevision: null };

/** The revisions that an answer shows: none, unless they are a stretch of the room's log. */
export function revisionsOf(stretch: Revisions): Revisions {
  const { fromRevision, toRevision } = stretch;
  return fromRevision === null || toRevision === null || fromRevision > toRevision ? NO_REVISIONS : stretch;
}

/** Lets writers have a turn, and stops the pass if its reader has gone. */
export async function keepPace(pace: Pace, account: Account): Promise<void> {
  if (pace.due) await pace.rest();
  account.throwIfClosed();
}
