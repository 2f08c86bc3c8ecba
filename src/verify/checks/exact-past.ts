import type { Past, Sighting } from '../history.js';
import type { Timeline } from '../timeline.js';
import { altered, type Checker, eachOf, type Fault, fault, UNJUDGED } from './checker.js';
import { listDifference } from './listing.js';

/** A read of the past agrees with the room as it was. */
export const exactPast: Checker = (timeline) =>
  eachOf(timeline.all('snapshot-at', 'visitors', 'together'), (past) =>
    past.outcome === 'ok' ? (untrue(timeline, past) ?? altered(past)) : UNJUDGED,
  );

function untrue(timeline: Timeline, past: Past): Fault | undefined | typeof UNJUDGED {
  const rooms: Map<string, Sighting>[] = [];
  for (let revision = past.from; revision <= past.to; revision++) {
    const room = timeline.roomAt(revision);
    if (!room) return UNJUDGED;
    rooms.push(room);
  }
  const { ids, from, to, listed = { occupants: [], crowd: [] } } = past;
  if (past.kind === 'together') {
    const met = rooms.some((room) => ids.every((id) => room.has(id)));
    if (past.together === met) return;
    const message = `${ids.join(' and ')} ${met ? 'met' : 'never met'} in revisions ${from} to ${to}, but together says otherwise.`;
    return fault(message, [past], ids[0]);
  }
  const lastSeen = new Map(rooms.flatMap((room) => [...room]));
  const id = [...ids, ...lastSeen.keys()].find(
    (id) => ids.includes(id) !== (lastSeen.has(id) && !rooms.at(-1)?.has(id)),
  );
  return (
    listDifference(past, listed, [...lastSeen.values()], timeline.room.crowd) ??
    (id === undefined
      ? undefined
      : fault(`The visitors misstate whether ${id} was present at revision ${to}.`, [past], id))
  );
}
