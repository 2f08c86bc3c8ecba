import type { Account } from '../../budget/budget.js';
import type { Tree } from '../../consistency/tree/tree.js';
import { type Change, subjectOf } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import { sortKey } from '../../model/names.js';
import { Pace } from '../../stream/pace.js';
import type { Store } from '../store.js';
import { changesIn, type Range } from './log.js';

/** A range, with the times that stays are cut to. */
export interface Period extends Range {
  readonly startTime: number;
  readonly endTime: number;
}

/** The start of one person's unbroken time in one place. */
export interface Arrival {
  readonly id: string;
  readonly place: string;
  /** The range's own first revision for someone who was there already. */
  readonly fromRevision: number;
  readonly from: number;
}

export interface Stay extends Arrival {
  /** As last seen in it. */
  readonly entry: Entry;
  /** The last revision at which it went on. */
  readonly toRevision: number;
  readonly to: number;
  /** Null if it was still going on at the end of the range. */
  readonly reason: 'left' | 'expired' | 'moved' | null;
}

export interface Question {
  /** Only these people. */
  readonly ids?: ReadonlySet<string> | undefined;
  /** A stay ends when this changes. Undefined counts as being absent. */
  placeOf(entry: Entry): string | undefined;
  /** Called in order, and only for stays that began within the range. */
  arrived?(arrival: Arrival): void;
  /** Called in the order of their ends, and then in id order for those that go on. */
  stayed(stay: Stay): void;
}

/** What the pass reads. */
export interface Evidence {
  readonly store: Store;
  readonly room: string;
  readonly period: Period;
  readonly atEnd: Tree<Entry>;
  readonly account: Account;
}

const ARRIVAL_BYTES = 200;

/**
 * The one pass over the log behind every question about time. It yields after each chunk.
 *
 * It never works out who was there at the start, which would take a second pass. Dana's first change
 * in the range is a leave, so she was there from the start; Brett has no change and is there at the
 * end, so he was too. It therefore remembers only those who arrived or changed and are still present.
 */
export async function* replay(
  { store, room, period, atEnd, account }: Evidence,
  question: Question,
): AsyncGenerator<void> {
  const { ids } = question;
  const present = new Map<string, Arrival>();
  const arrivalOf = (entry: Entry): Arrival | undefined => {
    const known = present.get(entry.id);
    const place = known ? undefined : question.placeOf(entry);
    return place === undefined
      ? known
      : { id: entry.id, place, fromRevision: period.from, from: period.startTime };
  };
  const end = (
    { id, place, fromRevision, from }: Arrival,
    entry: Entry,
    toRevision: number,
    to: number,
    reason: Stay['reason'],
  ) => question.stayed({ id, place, fromRevision, from, entry, toRevision, to, reason });
  const remember = (arrival: Arrival) => {
    account.grow(bytesOf(arrival));
    present.set(arrival.id, arrival);
  };

  const take = ({ revision, at, before, after, lastSeenAt }: Change) => {
    const arrival = before && arrivalOf(before);
    const place = after && question.placeOf(after);
    if (arrival && arrival.place === place) {
      if (!present.has(arrival.id)) remember(arrival);
      return;
    }
    if (arrival) {
      if (present.delete(arrival.id)) account.shrink(bytesOf(arrival));
      end(arrival, before, revision - 1, at, after ? 'moved' : lastSeenAt === undefined ? 'left' : 'expired');
    }
    if (!after || place === undefined) return;
    const next = { id: after.id, place, fromRevision: revision, from: at };
    remember(next);
    question.arrived?.(next);
  };

  const pace = new Pace();
  for await (const changes of changesIn(store, room, period)) {
    for (const change of changes) if (!ids || ids.has(subjectOf(change).id)) take(change);
    yield;
    await keepPace(pace, account);
  }
  const named = ids && [
    [...ids]
      .map(sortKey)
      .sort()
      .flatMap((key) => atEnd.get(key) ?? []),
  ];
  for (const entries of named ?? atEnd.chunks()) {
    for (const entry of entries) {
      const arrival = arrivalOf(entry);
      if (arrival) end(arrival, entry, period.to, period.endTime, null);
    }
    yield;
    await keepPace(pace, account);
  }
}

/** For a question that can answer only once it has seen every stay. */
export async function replayAll(evidence: Evidence, question: Question): Promise<void> {
  for await (const _ of replay(evidence, question));
}

function bytesOf({ id, place }: Arrival): number {
  return ARRIVAL_BYTES + id.length + place.length;
}

/** Lets writers have a turn, and stops the pass if its reader has gone. */
async function keepPace(pace: Pace, account: Account): Promise<void> {
  if (pace.due) await pace.rest();
  account.throwIfClosed();
}
