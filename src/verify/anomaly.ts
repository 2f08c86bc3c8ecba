import { invented, spanOfStream } from './checks/listing.js';
import type { List } from './history.js';
import type { Span, Timeline } from './timeline.js';

export interface Anomaly {
  list: List;
  /** Two that it lists, who were together at no revision of the whole run. */
  ids: [string, string];
}

/** The stays of one id, oldest first. One that has not ended runs to infinity. */
export function staysOf(timeline: Timeline, id: string): Span[] {
  const stays: Span[] = [];
  for (const { revision, present } of timeline.versions.get(id) ?? []) {
    const last = stays.at(-1);
    if (last?.[1] !== Infinity) {
      if (present) stays.push([revision, Infinity]);
    } else if (!present) last[1] = revision - 1;
  }
  return stays;
}

/** The lists that show people who were never together: allowed in a stream, and never in a snapshot. */
export function findAnomalies(timeline: Timeline): Anomaly[] {
  const stays = [...timeline.versions.keys()].map((id) => ({ id, spans: staysOf(timeline, id) }));
  const strangers = stays.flatMap((one, index) =>
    stays
      .slice(index + 1)
      .filter((other) => one.spans.length && other.spans.length && !overlap(one.spans, other.spans))
      .map((other) => [one.id, other.id].sort() as Anomaly['ids']),
  );
  return [...timeline.all('stream'), ...timeline.all('snapshot')].flatMap((list) => {
    const listed = new Set(list.occupants.map(([id]) => id));
    const ids = strangers.find(([one, other]) => listed.has(one) && listed.has(other));
    // A stream that owes the pair to a phantom is not the permitted kind.
    if (!ids || (list.kind === 'stream' && invented(timeline, list, spanOfStream(timeline, list)))) return [];
    return [{ list, ids }];
  });
}

export interface Example extends Anomaly {
  /** The snapshot that was read most nearly as the stream was. */
  snapshot: List | undefined;
}

/** The one stream that the terminal and the page both show. */
export function exampleOf(streams: Anomaly[], timelines: Timeline[]): Example | undefined {
  const staged = streams.filter(({ list }) => list.slow);
  const choice = staged.length ? staged : streams;
  // The middle one has reads on both sides of it.
  const anomaly = choice[choice.length >> 1];
  if (!anomaly) return;
  const { room, slow, start } = anomaly.list;
  const [snapshot] = (timelines[room]?.all('snapshot') ?? [])
    .filter(({ outcome }) => outcome === 'ok')
    .sort(
      (a, b) =>
        Number(a.slow !== slow) - Number(b.slow !== slow) ||
        Math.abs(a.start - start) - Math.abs(b.start - start),
    );
  return { ...anomaly, snapshot };
}

function overlap(these: Span[], those: Span[]): boolean {
  for (let i = 0, j = 0; ; ) {
    const [one, other] = [these[i], those[j]];
    if (!one || !other) return false;
    if (one[1] < other[0]) i++;
    else if (other[1] < one[0]) j++;
    else return true;
  }
}
