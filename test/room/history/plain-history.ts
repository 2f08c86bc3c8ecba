import { expect } from 'vitest';

// A plain model of the questions about time. It knows only events, `{id, time, data?, until?}`, where one
// without data is a leave. They are given in order. It finds every answer by brute force.

export const iso = (time: number) => new Date(time).toISOString();

/** The time from each enter to whatever ended it. */
function spellsOf(events) {
  return events.flatMap(({ id, time, data, until = Infinity }, index) => {
    if (!data) return [];
    const next = events.slice(index + 1).find((event) => event.id === id) ?? { time: Infinity };
    const reason = until <= next.time ? 'expired' : next.data ? 'moved' : 'left';
    return { id, data, from: time, to: Math.min(until, next.time), reason };
  });
}

/** Who is in the room at a time, with their data. */
export function occupantsAt(events, time: number) {
  const spells = spellsOf(events).filter(({ from, to }) => from <= time && time < to);
  return Object.fromEntries(spells.map(({ id, data }) => [id, data]));
}

function visitsOf(events, start, end, zoned) {
  const stays = [];
  for (const spell of spellsOf(events).filter(({ from, to }) => to > start && from <= end)) {
    const last = stays.findLast(({ id }) => id === spell.id);
    if (last?.reason === 'moved' && (!zoned || last.data.zone === spell.data.zone))
      Object.assign(last, spell, { from: last.from });
    else stays.push({ ...spell });
  }
  return stays
    .sort((a, b) => a.id.localeCompare(b.id))
    .map(({ id, data, from, to, reason }) => ({
      id,
      data,
      from: iso(Math.max(from, start)),
      to: to > end ? null : iso(to),
      seconds: (Math.min(to, end) - Math.max(from, start)) / 1000,
      reason: to > end ? null : reason,
    }));
}

/** The range in pieces within which nothing happens. The last has no length, and shows the room at the end. */
function piecesOf(events, start, end, cuts = []) {
  const times = [...events.flatMap(({ time, until }) => [time, until]), ...cuts].filter(
    (time) => time > start && time < end,
  );
  const bounds = [...new Set([start, ...times, end])].sort((a, b) => a - b);
  return bounds.map((from, index) => ({
    from,
    to: bounds[index + 1] ?? end,
    people: occupantsAt(events, from),
  }));
}

const meet = ({ people }, one, other, zoned) =>
  one in people &&
  other in people &&
  (!zoned || (people[one].zone && people[one].zone === people[other].zone));

function intervalsOf(pieces, one, other, zoned) {
  return pieces.flatMap((piece, index) => {
    if (!meet(piece, one, other, zoned) || (index > 0 && meet(pieces[index - 1], one, other, zoned)))
      return [];
    const parted = pieces.slice(index).find((later) => !meet(later, one, other, zoned));
    return { from: iso(piece.from), to: parted ? iso(parted.from) : null };
  });
}

function contactsOf(pieces, ids, subject, zoned) {
  return ids.flatMap((id) => {
    const shared = id === subject ? [] : pieces.filter((piece) => meet(piece, subject, id, zoned));
    const seconds = shared.reduce((sum, { from, to }) => sum + to - from, 0) / 1000;
    return shared.length ? { id, seconds, first: iso(shared[0].from), last: iso(shared.at(-1).to) } : [];
  });
}

function occupancyOf(events, start, end, ms) {
  const cuts = Array.from(
    { length: Math.max(1, Math.ceil((end - start) / ms)) },
    (_, index) => start + index * ms,
  );
  const pieces = piecesOf(events, start, end, cuts).map((piece) => ({
    ...piece,
    count: Object.keys(piece.people).length,
  }));
  return cuts.map((low) => {
    const high = Math.min(end, low + ms);
    const within = pieces.filter(({ from }) => from >= low && (from < high || high === end));
    // A step begins with the count that the last one ended with.
    const counts = [pieces.findLast(({ from }) => from < low) ?? [], within].flat().map(({ count }) => count);
    const area = within.reduce((sum, { from, to, count }) => sum + count * (to - from), 0);
    const average = high > low ? area / (high - low) : counts.at(-1);
    return { from: iso(low), to: iso(high), min: Math.min(...counts), max: Math.max(...counts), average };
  });
}

/** Asks a room all five questions about a range, and compares each answer with the model's. */
export async function expectAnswers(room, events, start: number, end: number, zoned: boolean) {
  const span = { from: new Date(start), to: new Date(end) };
  const ids = [...new Set(events.map(({ id }) => id))].sort();
  const pieces = piecesOf(events, start, end);
  const visits = visitsOf(events, start, end, zoned);
  const by = zoned ? 'data.zone' : undefined;

  expect(await room.visits({ ...span, by, sort: 'id' }).toArray()).toMatchObject(visits);
  expect(await room.visits({ ...span, by, id: 'b' }).toArray()).toMatchObject(
    visits.filter(({ id }) => id === 'b'),
  );
  const lastVisits = ids.flatMap((id) => visits.findLast((visit) => visit.id === id) ?? []);
  expect(await room.visitors(span).toArray()).toMatchObject(
    lastVisits.map(({ id, data, to }) => ({ id, data, present: to === null })),
  );
  expect(await room.visitors({ ...span, id: ['a', 'c'] }).toArray()).toEqual(
    (await room.visitors(span).toArray()).filter(({ id }) => id === 'a' || id === 'c'),
  );
  for (const id of ['a', 'c'])
    expect(await room.contacts(id, { ...span, same: by }).toArray()).toEqual(
      contactsOf(pieces, ids, id, zoned),
    );
  expect((await room.together(['a', 'b'], { ...span, same: by })).intervals).toMatchObject(
    intervalsOf(pieces, 'a', 'b', zoned),
  );
  const ms = 1 + Math.floor((end - start) / 4);
  expect(await room.occupancy({ ...span, step: ms / 1000 }).toArray()).toMatchObject(
    occupancyOf(events, start, end, ms),
  );
}
