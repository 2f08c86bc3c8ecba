import type { Resources } from '../../budget/resources.js';
import type { Limits } from '../../model/limits.js';
import type { Versions } from '../read/versions.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { RoomInfo } from '../store.js';

/** What one read loads together: enough to share the store's round trips, and a small part of any limit. */
const MOST_ROOMS = 32;
const MOST_OCCUPANTS = 10_000;
const SHARE = 1 / 16;

/** Cuts a list into groups that may be in memory together. A large room is a group by itself. */
export function* groupsOf(rooms: readonly RoomInfo[], limits: Limits): Generator<RoomInfo[]> {
  const mostRooms = Math.min(MOST_ROOMS, limits.maxRooms * SHARE);
  const mostOccupants = Math.min(MOST_OCCUPANTS, limits.maxOccupants * SHARE);
  let [start, occupants] = [0, 0];
  for (const [index, { count }] of rooms.entries()) {
    if (index > start && (index - start >= mostRooms || occupants + count > mostOccupants)) {
      yield rooms.slice(start, index);
      [start, occupants] = [index, 0];
    }
    occupants += count;
  }
  if (start < rooms.length) yield rooms.slice(start);
}

/**
 * Holds rooms that the store has just listed, each at least as fresh as that list. Once let go, those that
 * were loaded for this are the first to leave memory.
 */
export async function holdListed(
  versions: Versions,
  listed: readonly RoomInfo[],
  resources: Resources,
): Promise<ResidentRoom[]> {
  // A room must stay held while it loads, even if its neighbour has failed.
  const loads = await Promise.allSettled(
    listed.map(({ room, revision }) => versions.holdAtLeast(room, revision, resources)),
  );
  return loads.map((load) => {
    if (load.status === 'rejected') throw load.reason;
    return load.value;
  });
}
