import { type Get, isStep, isWrite, type Write } from '../history.js';
import type { Span, Timeline } from '../timeline.js';
import { bisect, type Mark, Watermark } from '../watermark.js';
import { altered, type Checker, type Fault, fault } from './checker.js';
import { untrue } from './listing.js';

/**
 * Each write and point read takes effect at one instant between its request and its reply.
 *
 * The revisions propose an order, so there is no search: the order has only to agree with the clock and
 * with every answer. An answer without a revision goes at the earliest one that fits, which leaves the
 * most room for those after it.
 */
export const linearizable: Checker = function* (timeline) {
  const settled = new Watermark(timeline.room.revision);
  let judged = 0;
  for (const operation of timeline.operations) {
    if (operation.outcome !== 'ok' && operation.outcome !== 'refused') continue;
    // A script's look is a point read too, though its room has no timeline to place it on.
    const alteredLook = operation.kind === 'look' && altered(operation);
    if (alteredLook) yield alteredLook;
    if (operation.kind !== 'get' && !isWrite(operation)) continue;
    judged++;
    const floor = settled.before(operation.start);
    const span: Span = [floor.value, timeline.ceiling(operation.end)];
    let place: number | Fault;
    if (operation.kind === 'get') place = placeGet(timeline, operation, span, floor);
    else if (operation.outcome === 'ok') place = placeWrite(timeline, operation, span, floor);
    else place = placeRefusal(timeline, operation, span);
    if (typeof place === 'number') settled.raise(operation.end, place, operation);
    const found = typeof place === 'number' ? altered(operation) : place;
    if (found) yield found;
  }
  yield* unexplainedRevisions(timeline, settled);
  return judged;
};

function placeGet(timeline: Timeline, get: Get, span: Span, floor: Mark): number | Fault {
  if (!get.found) return placeAbsence(timeline, get, get.id, span);
  if (get.found[0] !== get.id) return fault(`The get of ${get.id} shows ${get.found[0]}.`, [get], get.id);
  const found = untrue(timeline, get, get.found, span);
  found?.operations.push(floor.by);
  return found ?? get.found[1];
}

function placeAbsence(timeline: Timeline, operation: Get | Write, id: string, span: Span): number | Fault {
  const place = timeline.earliest(id, 'absent', span);
  if (place !== undefined) return place;
  const message = `The ${operation.kind} found no ${id}, who was present all the while.`;
  return fault(message, [operation, timeline.versionAt(id, span[0])?.write], id);
}

function placeWrite(timeline: Timeline, write: Write, span: Span, floor: Mark): number | Fault {
  const { kind, revision = 0, changed, ifRevision, count } = write;
  const before = changed ? revision - 1 : revision;
  const wrong = (what: string, ...witnesses: Fault['operations'][1][]) =>
    fault(`The ${kind} was answered with revision ${revision}, ${what}.`, [write, ...witnesses]);
  if (before < floor.value)
    return wrong(`but the room had reached ${floor.value} before it was sent`, floor.by);
  if (revision > span[1]) return wrong('which no write sent by then can have made');
  const owner = timeline.commits.get(revision);
  if (changed && owner !== write) return wrong('and so was another write', owner);
  if (ifRevision !== undefined && ifRevision !== before) return wrong(`despite ifRevision=${ifRevision}`);
  if (!changed && write.sets.length) return wrong('and as changing nothing, though its data was new');

  const id = write.sets[0] ?? write.removes[0];
  const needs = impliedState(write);
  if (id && needs && timeline.earliest(id, needs, [before, before]) === undefined)
    return { ...wrong(`as if ${id} had been ${needs}`, timeline.versionAt(id, before)?.write), id };
  if (count === undefined) return revision;
  const [least, most] = timeline.countAt(revision);
  return count < least || count > most ? wrong(`and a count of ${count} in a room of ${least}`) : revision;
}

/** What the answer to a write of one id says of that id just before it. */
function impliedState({ kind, changed, entered }: Write) {
  if (kind === 'update' || kind === 'leave') return changed ? 'present' : 'absent';
  if (entered !== undefined) return entered ? 'absent' : 'present';
}

function placeRefusal(timeline: Timeline, write: Write, span: Span): number | Fault {
  const [from, to] = span;
  if (write.code === 'not-in-room') return placeAbsence(timeline, write, write.sets[0] ?? '', span);
  const justified = (revision: number) => {
    if (write.code === 'revision-mismatch') return revision !== (write.ifRevision ?? revision);
    const absent = (id: string) => timeline.earliest(id, 'absent', [revision, revision]) !== undefined;
    const growth = write.sets.filter(absent).length - write.removes.filter((id) => !absent(id)).length;
    return growth > 0 && timeline.countAt(revision)[1] + growth > (timeline.room.capacity ?? Infinity);
  };
  // A hole gets the benefit of the doubt, which also keeps a wild revision from making this loop long.
  for (let revision = from; revision <= to; revision++) {
    if (justified(revision) || (revision > from && !timeline.commits.has(revision))) return revision;
  }
  const message = `The ${write.kind} was refused as ${write.code}, which was true at no revision from ${from} to ${to}.`;
  return fault(message, [write]);
}

/** Unanswered writes must be enough to fill the holes, and none may take effect before it was sent. */
function* unexplainedRevisions(timeline: Timeline, settled: Watermark): Generator<Fault> {
  let previous = timeline.room.revision;
  let holes = 0;
  for (const revision of timeline.revisions) {
    const write = timeline.commits.get(revision) as Write;
    const skipped = timeline.mayStep && isStep(previous, revision) ? 0 : revision - previous - 1;
    if (skipped && holes + skipped > bisect(timeline.floors, (floor) => floor < revision - 1)) {
      const message = `The revision went from ${previous} to ${revision}, and no write accounts for those between.`;
      yield fault(message, [write, timeline.commits.get(previous)]);
    } else holes += skipped;
    previous = revision;
    const floor = write.outcome === 'unknown' && settled.before(write.start);
    if (floor && revision <= floor.value) {
      const message = `The ${write.kind} was seen at revision ${revision}, but the room had reached ${floor.value} before it was sent.`;
      yield fault(message, [write, floor.by]);
    }
  }
}
