import type { Account } from '../../budget/budget.js';
import { type Change, subjectOf } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import { sortKey } from '../../model/names.js';
import { Pace } from '../../stream/pace.js';
import { entryBytes } from '../residency/footprint.js';
import { changesIn, eachLeaveFromTheEnd, type Log } from './log.js';
import type { PastVersion } from './past-versions.js';
import type { Period } from './period.js';
import { type Arrival, keepPace, type Question, type Stay, type Stays, stayOf } from './stays.js';

const ARRIVAL_BYTES = 200;

/**
 * Reads stays out of a room's log, in one pass. Ticks are revisions.
 *
 * It never works out who was there at the start, which would take a second pass. Dana's first change
 * in the range is a leave, so she was there from the start; Brett has no change and is there at the
 * end, so he was too. It therefore remembers only those who arrived or changed and are still present.
 */
export class LoggedStays implements Stays {
  readonly #log: Log;
  readonly #room: string;
  readonly #atEnd: PastVersion;

  constructor(
    log: Log,
    room: string,
    readonly period: Period,
    atEnd: PastVersion,
    readonly account: Account,
  ) {
    this.#log = log;
    this.#room = room;
    this.#atEnd = atEnd;
  }

  async *replay(question: Question): AsyncGenerator<void> {
    const { period, account } = this;
    const { ids } = question;
    const { tree, overdue } = this.#atEnd;
    const pass = new Pass(period, question, account);
    const pace = new Pace();
    const changesRead =
      ids && question.onlyLastEnds ? this.#lastLeaves(ids) : changesIn(this.#log, this.#room, period);
    for await (const changes of changesRead) {
      for (const change of changes) if (!ids || ids.has(subjectOf(change).id)) pass.take(change);
      yield;
      await keepPace(pace, account);
    }

    // The room still held these people at the end of the range, but their leases had run out by then.
    const hasLapsed = (id: string) => (overdue?.get(id)?.time ?? Infinity) <= period.endTime;
    for (const [id, expiry] of overdue ?? []) {
      const before = tree.get(sortKey(id));
      if (hasLapsed(id) && (!ids || ids.has(id))) pass.take({ ...expiry, revision: period.to + 1, before });
      if (!pace.due) continue;
      yield;
      await keepPace(pace, account);
    }

    const keys = ids && [...ids].map(sortKey).sort();
    for (const entries of keys ? [keys.flatMap((key) => tree.get(key) ?? [])] : tree.chunks()) {
      for (const entry of entries) if (!hasLapsed(entry.id)) pass.goOn(entry);
      yield;
      await keepPace(pace, account);
    }
  }

  /** The last leave of each who is not there at the end. It reads back only as far as the earliest of them. */
  async *#lastLeaves(ids: ReadonlySet<string>): AsyncGenerator<Change[]> {
    const absent = new Set([...ids].filter((id) => !this.#atEnd.tree.get(sortKey(id))));
    const leaves = new Map<string, Change>();
    const note = (leave: Change) => {
      const { id } = subjectOf(leave);
      const known = leaves.get(id);
      if (!absent.has(id) || (known && known.revision > leave.revision)) return;
      this.account.grow(entryBytes(leave.before) - entryBytes(known?.before));
      leaves.set(id, leave);
    };
    await eachLeaveFromTheEnd(this.#log, this.#room, this.period, note, () => {
      this.account.throwIfClosed();
      return leaves.size === absent.size;
    });
    yield [...leaves.values()];
  }
}

/** Turns changes into the calls that a question asks for. */
class Pass {
  readonly #period: Period;
  readonly #question: Question;
  readonly #account: Account;
  readonly #present = new Map<string, Arrival>();

  constructor(period: Period, question: Question, account: Account) {
    this.#period = period;
    this.#question = question;
    this.#account = account;
  }

  take(change: Change): void {
    const { revision, at, before, after } = change;
    const arrival = before && this.#arrivalOf(before);
    const place = after && this.#question.placeOf(after);
    if (arrival && arrival.place === place) {
      if (!this.#present.has(arrival.id)) this.#remember(arrival);
      return;
    }
    if (arrival) this.#end(arrival, before, change);
    if (!after || place === undefined) return;
    const next = {
      id: after.id,
      place,
      from: at,
      fromTick: revision,
      fromRevision: revision,
      wasThere: false,
    };
    this.#remember(next);
    this.#question.arrived?.(next);
  }

  /** For someone who is there at the end of the range. */
  goOn(entry: Entry): void {
    const arrival = this.#arrivalOf(entry);
    if (arrival) this.#report(arrival, entry, this.#period.endTime, this.#period.to, null);
  }

  #end(arrival: Arrival, occupant: Entry, { revision, at, time = at, after, lastSeenAt }: Change): void {
    // A lease that ran out before the range began was only recorded within it.
    if (arrival.wasThere && time < at && time <= arrival.from) this.#forget(arrival);
    else {
      const reason = after ? 'moved' : lastSeenAt === undefined ? 'left' : 'expired';
      this.#report(arrival, occupant, Math.max(time, arrival.from), revision - 1, reason, lastSeenAt);
    }
  }

  #report(
    arrival: Arrival,
    occupant: Entry,
    to: number,
    toRevision: number,
    reason: Stay['reason'],
    lastSeenAt = to,
  ): void {
    this.#forget(arrival);
    const toTick = reason ? toRevision + 1 : Infinity;
    this.#question.stayed(stayOf(arrival, { occupant, to, toTick, toRevision, reason, lastSeenAt }));
  }

  #arrivalOf(entry: Entry): Arrival | undefined {
    const known = this.#present.get(entry.id);
    const place = known ? undefined : this.#question.placeOf(entry);
    if (place === undefined) return known;
    const { startTime, from } = this.#period;
    return { id: entry.id, place, from: startTime, fromTick: from, fromRevision: from, wasThere: true };
  }

  #remember(arrival: Arrival): void {
    if (this.#question.onlyLastEnds) return;
    this.#account.grow(bytesOf(arrival));
    this.#present.set(arrival.id, arrival);
  }

  #forget(arrival: Arrival): void {
    if (this.#present.delete(arrival.id)) this.#account.shrink(bytesOf(arrival));
  }
}

function bytesOf({ id, place }: Arrival): number {
  return ARRIVAL_BYTES + id.length + place.length;
}
