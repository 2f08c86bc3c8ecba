import type { Account } from '../../budget/budget.js';
import { Draft } from '../../consistency/tree/draft.js';
import { Tree } from '../../consistency/tree/tree.js';
import { isoTime } from '../../model/iso-time.js';
import { jsonText } from '../../model/json-text.js';
import { sortKey } from '../../model/names.js';
import { firstWhere } from '../../model/search.js';
import type { Line, Roots } from '../../query/roots.js';
import { type Arrival, type Question, replayAll, type Stay, type Stays, startsBeforeEndOf } from './stays.js';

export const CONTACT_ROOTS: Roots = { id: 'name', seconds: 'number', first: 'time', last: 'time' };

/** Time spent with the subject. */
interface Shared {
  ms: number;
  first: number;
  last: number;
}

export type Contacts = Map<string, Shared>;

const RECORD_BYTES = 250;

/** Everyone who was in the same place as `subject` at some instant. */
export async function findContacts(
  stays: Stays,
  subject: string,
  placeOf: Question['placeOf'],
): Promise<Contacts> {
  const { account, period } = stays;
  const own = new OwnStays(account);
  const contacts: Contacts = new Map();
  const meet = (stay: Stay) => add(contacts, stay.id, own.overlap(stay), account);
  // Until the pass meets the subject, it does not know where that was. It has not moved, though.
  let untilMet: Map<string, Contacts> | undefined = new Map();
  let [latestEnd, endedLate] = [period.startTime, false];

  const begin = (arrival: Arrival) => {
    if (arrival.wasThere)
      for (const [id, shared] of untilMet?.get(arrival.place) ?? []) add(contacts, id, shared, account);
    untilMet = undefined;
    own.begin(arrival, period.endTime);
  };
  await replayAll(stays, {
    placeOf,
    arrived: (arrival) => arrival.id === subject && begin(arrival),
    stayed(stay) {
      const { id, place, from, to } = stay;
      if (id === subject) {
        if (untilMet) begin(stay);
        own.end(stay);
        endedLate ||= to < latestEnd;
      } else if (!untilMet) meet(stay);
      else if (startsBeforeEndOf(stay, stay)) {
        const inPlace = untilMet.get(place) ?? new Map();
        untilMet.set(place, inPlace);
        add(inPlace, id, { ms: to - from, first: from, last: to }, account);
      }
      latestEnd = Math.max(latestEnd, to);
    },
  });
  if (!endedLate) return contacts;

  // Others were counted against a stay whose lease had already run out. Now its true end is known.
  contacts.clear();
  await replayAll(stays, { placeOf, stayed: (stay) => stay.id !== subject && meet(stay) });
  return contacts;
}

/** A line for each, in id order. It empties `contacts`. */
export function* contactChunks(contacts: Contacts): Generator<Line[], undefined> {
  // A tree sorts them a step at a time, where sorting an array of a million would hold up the writers.
  const sorted = new Draft(Tree.empty<{ key: string } & Line>());
  for (const [id, { ms, first, last }] of contacts) {
    sorted.set({
      key: sortKey(id),
      line: jsonText({ id, seconds: ms / 1000, first: isoTime(first), last: isoTime(last) }),
    });
    contacts.delete(id);
    if (sorted.count % 1000 === 0) yield [];
  }
  for (const chunk of sorted.publish().chunks()) yield [...chunk];
}

function add(contacts: Contacts, id: string, shared: Shared | undefined, account: Account): void {
  if (!shared) return;
  const known = contacts.get(id);
  if (!known) account.grow(RECORD_BYTES + id.length);
  const { ms, first, last } = shared;
  contacts.set(
    id,
    known
      ? { ms: known.ms + ms, first: Math.min(known.first, first), last: Math.max(known.last, last) }
      : shared,
  );
}

/** One of the subject's stays in a place, and how long it had been there in all before. */
interface OwnStay {
  readonly from: number;
  readonly fromTick: number;
  to: number;
  toTick: number;
  readonly msBefore: number;
}

/** The subject's stays so far, by place. */
class OwnStays {
  readonly #account: Account;
  readonly #byPlace = new Map<string, OwnStay[]>();

  constructor(account: Account) {
    this.#account = account;
  }

  /** The stay is taken to last until `endTime`, until `end` says otherwise. */
  begin({ place, from, fromTick }: Arrival, endTime: number): void {
    this.#account.grow(RECORD_BYTES + place.length);
    const stays = this.#byPlace.get(place) ?? [];
    const previous = stays.at(-1);
    const msBefore = previous ? previous.msBefore + previous.to - previous.from : 0;
    stays.push({ from, fromTick, to: endTime, toTick: Infinity, msBefore });
    this.#byPlace.set(place, stays);
  }

  end(stay: Stay): void {
    const stays = this.#byPlace.get(stay.place) as OwnStay[];
    if (startsBeforeEndOf(stay, stay))
      Object.assign(stays.at(-1) as OwnStay, { to: stay.to, toTick: stay.toTick });
    else stays.pop();
  }

  overlap(stay: Stay): Shared | undefined {
    const own = this.#byPlace.get(stay.place);
    if (!own || !startsBeforeEndOf(stay, stay)) return undefined;
    const start = firstWhere(0, own.length, (index) => startsBeforeEndOf(stay, own[index] as OwnStay));
    const end = firstWhere(start, own.length, (index) => !startsBeforeEndOf(own[index] as OwnStay, stay));
    if (start === end) return undefined;
    const [earliest, latest] = [own[start], own[end - 1]] as [OwnStay, OwnStay];
    const [first, last] = [Math.max(earliest.from, stay.from), Math.min(latest.to, stay.to)];
    const ms = latest.msBefore + (last - latest.from) - (earliest.msBefore + (first - earliest.from));
    return { ms, first, last };
  }
}
