import { isoTime } from '../../model/iso-time.js';
import { type Question, replayAll, revisionsOf, type Stay, type Stays, startsBeforeEndOf } from './stays.js';

export interface Interval {
  /** Both are null if a late event began or ended it. */
  readonly fromRevision: number | null;
  readonly toRevision: number | null;
  readonly from: string;
  readonly to: string | null;
}

/** A time in which some people were all in one place. */
type Stretch = Pick<Stay, 'place' | 'from' | 'fromTick' | 'fromRevision' | 'to' | 'toTick' | 'toRevision'>;

/** A stretch, and the interval that it may become. */
const STRETCH_BYTES = 500;

/** The stretches of the range in which all of `ids` were in one place. */
export async function together(
  stays: Stays,
  ids: ReadonlySet<string>,
  placeOf: Question['placeOf'],
): Promise<Interval[]> {
  const byId = new Map([...ids].map((id): [string, Stretch[]] => [id, []]));
  await replayAll(stays, {
    ids,
    placeOf,
    stayed({ id, place, from, fromTick, fromRevision, to, toTick, toRevision }) {
      stays.account.grow(STRETCH_BYTES + place.length);
      byId.get(id)?.push({ place, from, fromTick, fromRevision, to, toTick, toRevision });
    },
  });
  const [first = [], ...others] = byId.values();
  const joined: Stretch[] = [];
  for (const stretch of others.reduce(inCommon, first)) {
    if (!startsBeforeEndOf(stretch, stretch)) continue;
    const last = joined.at(-1);
    // People who all move on at the same instant stay together.
    if (last?.to === stretch.from && last.toTick === stretch.fromTick)
      joined.push(spanning(joined.pop() as Stretch, stretch));
    else joined.push(stretch);
  }
  return joined.map((stretch) => {
    const { fromRevision, toRevision } = revisionsOf(stretch);
    const to = stretch.toTick === Infinity ? null : isoTime(stretch.to);
    return { fromRevision, toRevision, from: isoTime(stretch.from), to };
  });
}

/** Both lists are in order, and the stretches of one list do not overlap. */
function inCommon(left: Stretch[], right: Stretch[]): Stretch[] {
  const common: Stretch[] = [];
  for (let [l, r] = [0, 0]; l < left.length && r < right.length; ) {
    const [one, other] = [left[l], right[r]] as [Stretch, Stretch];
    const startsLast = (one.from - other.from || one.fromTick - other.fromTick) > 0 ? one : other;
    const endsFirst = (one.to - other.to || one.toTick - other.toTick) < 0 ? one : other;
    if (one.place === other.place && startsBeforeEndOf(startsLast, endsFirst))
      common.push(spanning(startsLast, endsFirst));
    if (endsFirst === one) l++;
    else r++;
  }
  return common;
}

/** From the start of one stretch to the end of another. */
function spanning(start: Stretch, { to, toTick, toRevision }: Stretch): Stretch {
  return { ...start, to, toTick, toRevision };
}
