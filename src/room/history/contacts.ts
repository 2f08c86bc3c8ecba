import { Draft } from '../../consistency/tree/draft.js';
import { Tree } from '../../consistency/tree/tree.js';
import { isoTime } from '../../model/iso-time.js';
import { jsonText } from '../../model/json-text.js';
import { sortKey } from '../../model/names.js';
import { firstWhere } from '../../model/search.js';
import type { Line, Roots } from '../../query/roots.js';
import { type Arrival, type Evidence, type Question, replayAll, type Stay } from './stays.js';

export const CONTACT_ROOTS: Roots = { id: 'name', seconds: 'number', first: 'time', last: 'time' };

/** Time spent with the subject. */
interface Shared {
  ms: number;
  first: number;
  last: number;
}

/** One of the subject's stays in a place, and how long it had been there in all before. */
interface OwnStay {
  readonly fromRevision: number;
  readonly from: number;
  toRevision: number;
  to: number;
  readonly msBefore: number;
}

const RECORD_BYTES = 250;

/** Everyone who was in the same place as `subject` at some whole revision, in id order. */
export async function* contactChunks(
  evidence: Evidence,
  subject: string,
  placeOf: Question['placeOf'],
): AsyncGenerator<Line[], undefined> {
  const { account, period } = evidence;
  const ownStays = new Map<string, OwnStay[]>();
  const contacts = new Map<string, Shared>();
  // Until the pass meets the subject, it does not know where that was. It has not moved, though.
  let untilMet: Map<string, Map<string, Shared>> | undefined = new Map();

  const add = (to: Map<string, Shared>, id: string, { ms, first, last }: Shared) => {
    const known = to.get(id);
    if (!known) account.grow(RECORD_BYTES + id.length);
    to.set(
      id,
      known
        ? { ms: known.ms + ms, first: Math.min(known.first, first), last: Math.max(known.last, last) }
        : { ms, first, last },
    );
  };
  const begin = ({ place, fromRevision, from }: Arrival) => {
    if (fromRevision === period.from)
      for (const [id, shared] of untilMet?.get(place) ?? []) add(contacts, id, shared);
    untilMet = undefined;
    account.grow(RECORD_BYTES + place.length);
    const stays = ownStays.get(place) ?? [];
    const previous = stays.at(-1);
    const msBefore = previous ? previous.msBefore + previous.to - previous.from : 0;
    stays.push({ fromRevision, from, toRevision: period.to, to: period.endTime, msBefore });
    ownStays.set(place, stays);
  };

  await replayAll(evidence, {
    placeOf,
    arrived: (arrival) => arrival.id === subject && begin(arrival),
    stayed(stay) {
      const { id, place, from, to, toRevision } = stay;
      if (id === subject) {
        if (untilMet) begin(stay);
        Object.assign(ownStays.get(place)?.at(-1) as OwnStay, { to, toRevision });
      } else if (untilMet) {
        const inPlace = untilMet.get(place) ?? new Map<string, Shared>();
        untilMet.set(place, inPlace);
        add(inPlace, id, { ms: to - from, first: from, last: to });
      } else {
        const shared = overlap(ownStays.get(place) ?? [], stay);
        if (shared) add(contacts, id, shared);
      }
    },
  });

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

function overlap(own: readonly OwnStay[], stay: Stay): Shared | undefined {
  const earliest = own[countWhile(own, ({ toRevision }) => toRevision < stay.fromRevision)];
  const latest = own[countWhile(own, ({ fromRevision }) => fromRevision <= stay.toRevision) - 1];
  if (!earliest || !latest || earliest.fromRevision > latest.fromRevision) return undefined;
  const [first, last] = [Math.max(earliest.from, stay.from), Math.min(latest.to, stay.to)];
  const ms = latest.msBefore + (last - latest.from) - (earliest.msBefore + (first - earliest.from));
  return { ms, first, last };
}

/** How many stays at the start of the list pass a test that none after them does. */
function countWhile(stays: readonly OwnStay[], passes: (stay: OwnStay) => boolean): number {
  return firstWhere(0, stays.length, (index) => !passes(stays[index] as OwnStay));
}
