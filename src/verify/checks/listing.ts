import { crowdId, type List, type Listing, type Operation, type Sighting } from '../history.js';
import type { Span, Timeline } from '../timeline.js';
import { type Fault, fault } from './checker.js';

// What can be wrong with a list of occupants. A snapshot is held to one revision, a stream to a span.

type Listed = Operation & Listing;

/** The clock's span for a stream, narrowed to the revisions that the server says it read between. */
export function spanOfStream(timeline: Timeline, stream: List): Span {
  const [floor, ceiling] = timeline.window(stream);
  const from = Math.max(floor, stream.revision ?? 0);
  const to = Math.min(ceiling, stream.toRevision ?? Infinity);
  return from <= to ? [from, to] : [floor, ceiling];
}

const during = ([from, to]: Span) => (from === to ? `at revision ${from}` : `in revisions ${from} to ${to}`);
const crowdRuns = (list: Listed) => list.crowd.toSorted((a, b) => a[0] - b[0]);

/** How a listing differs from exactly these people in play and a crowd of that size. */
export function listDifference(
  read: Operation,
  { occupants, crowd }: Listing,
  expected: Sighting[],
  crowdSize: number,
): Fault | undefined {
  const describe = (sightings: Sighting[], others: number[]) =>
    [
      ...sightings.map(([id, revision, write]) => `${id}@${revision} (#${write})`).sort(),
      `${others.length} more`,
    ].join(', ');
  const places = crowd.flatMap(([first, last]) =>
    Array.from({ length: last - first + 1 }, (_, index) => first + index),
  );
  const everyone = Array.from({ length: crowdSize }, (_, place) => place);
  const [found, truth] = [describe(occupants, places), describe(expected, everyone)];
  if (found !== truth) return fault(`The ${read.kind} lists ${found}, and should list ${truth}.`, [read]);
  const missing = everyone.find((place) => !places.includes(place));
  if (missing !== undefined) return fault(`The ${read.kind} leaves out ${crowdId(missing)}.`, [read]);
}

export function repeated(list: Listed): Fault | undefined {
  const twice = (id: string) => fault(`The ${list.kind} lists ${id} twice.`, [list], id);
  const ids = new Set<string>();
  for (const [id] of list.occupants) {
    if (ids.has(id)) return twice(id);
    ids.add(id);
  }
  let next = 0;
  for (const [first, last] of crowdRuns(list)) {
    if (first < next) return twice(crowdId(first));
    next = last + 1;
  }
}

/** Someone who was there throughout `span` and is not listed. A list that broke answers up to its last id. */
export function omitted(timeline: Timeline, list: Listed, span: Span): Fault | undefined {
  const ids = new Set(list.occupants.map(([id]) => id));
  const delivered = [...ids, ...list.crowd.map(([, last]) => crowdId(last))];
  const due = (id: string) => list.outcome === 'ok' || delivered.some((other) => id < other);
  const missing = (id: string) => {
    const message = `The ${list.kind} leaves out ${id}, who was present ${during(span)}.`;
    return fault(message, [list, timeline.versionAt(id, span[0])?.write], id);
  };
  let next = 0;
  for (const [first, last] of crowdRuns(list)) if (first <= next) next = Math.max(next, last + 1);
  if (next < timeline.room.crowd && due(crowdId(next))) return missing(crowdId(next));
  for (const id of timeline.versions.keys()) {
    if (!ids.has(id) && timeline.earliest(id, 'absent', span) === undefined && due(id)) return missing(id);
  }
}

/** A sighting that was true at no revision of `span`. */
export function untrue(
  timeline: Timeline,
  read: Operation,
  sighting: Sighting,
  span: Span,
): Fault | undefined {
  const truth = timeline.spanOf(sighting);
  if (truth && truth[0] <= span[1] && truth[1] >= span[0]) return;
  const [id, revision, number] = sighting;
  const shows = `The ${read.kind} shows ${id} as of revision ${revision}`;
  const cause = timeline.commits.get(revision);
  if (!truth) return fault(`${shows}, which write #${number} did not make.`, [read, cause], id);
  if (truth[0] > span[1]) return fault(`${shows}, yet it read the room ${during(span)}.`, [read, cause], id);
  const end = timeline.commits.get(truth[1] + 1);
  const fate = `${end?.removes.includes(id) ? 'left' : 'changed'} at ${truth[1] + 1}`;
  return fault(`${shows}, who ${fate}, yet it read the room ${during(span)}.`, [read, end, cause], id);
}

export function invented(timeline: Timeline, list: Listed, span: Span): Fault | undefined {
  for (const sighting of list.occupants) {
    const found = untrue(timeline, list, sighting, span);
    if (found) return found;
  }
  const stranger = list.crowd.find(([, last]) => last >= timeline.room.crowd);
  return stranger && fault(`The ${list.kind} shows ${crowdId(stranger[1])}, who never entered.`, [list]);
}
