import { isoTime } from '../../model/iso-time.js';
import { type Evidence, type Question, replayAll } from './stays.js';

export interface Interval {
  readonly fromRevision: number;
  readonly toRevision: number;
  readonly from: string;
  readonly to: string | null;
}

/** Someone comes to a place or goes from it. */
interface Move {
  readonly revision: number;
  readonly at: number;
  readonly place: string;
  readonly growth: 1 | -1;
}

/** A move, and the half of an interval that it may become. */
const MOVE_BYTES = 250;

/** The stretches of the range in which all of `ids` were in one place, judged only at whole revisions. */
export async function together(
  evidence: Evidence,
  ids: ReadonlySet<string>,
  placeOf: Question['placeOf'],
): Promise<Interval[]> {
  const { period, account } = evidence;
  const [atStart, later]: [Move[], Move[]] = [[], []];
  const note = (moves: Move[], move: Move) => {
    account.grow(MOVE_BYTES);
    moves.push(move);
  };
  await replayAll(evidence, {
    ids,
    placeOf,
    arrived: ({ fromRevision, from, place }) =>
      note(later, { revision: fromRevision, at: from, place, growth: 1 }),
    stayed({ fromRevision, from, toRevision, to, place, reason }) {
      if (fromRevision === period.from) note(atStart, { revision: fromRevision, at: from, place, growth: 1 });
      if (reason) note(later, { revision: toRevision + 1, at: to, place, growth: -1 });
    },
  });

  const moves = atStart.concat(later);
  const counts = new Map<string, number>();
  const intervals: Interval[] = [];
  let start: Move | undefined;
  const close = (toRevision: number, to: string | null) =>
    start && intervals.push({ fromRevision: start.revision, toRevision, from: isoTime(start.at), to });
  for (const [index, move] of moves.entries()) {
    const count = (counts.get(move.place) ?? 0) + move.growth;
    if (count) counts.set(move.place, count);
    else counts.delete(move.place);
    if (moves[index + 1]?.revision === move.revision) continue;
    const all = counts.size === 1 && counts.values().next().value === ids.size;
    if (!all) close(move.revision - 1, isoTime(move.at));
    start = all ? (start ?? move) : undefined;
  }
  close(period.to, null);
  return intervals;
}
