import { checkLimits } from './model/limits.js';
import { Rooms, type RoomsOptions } from './room/rooms.js';
import { openStore } from './store/open-store.js';

export type { Snapshot } from './consistency/snapshot.js';
export type { Occupant } from './model/entry.js';
export type { Limits } from './model/limits.js';
export { Problem } from './model/problem.js';
export type { OccupantResult, Room } from './room/room.js';
export type { Rooms } from './room/rooms.js';
export type { RoomInfo } from './room/store.js';
export type { Operation } from './room/write/operations.js';
export type { BatchResult, WriteResult } from './room/write/write.js';
export { type PluginOptions, roomstreamPlugin } from './routes/plugin.js';

export interface OpenRoomsOptions extends RoomsOptions {
  /** `memory`, which is the default, a directory, or a `postgres://` URL. */
  readonly store?: string;
  /** Connections to PostgreSQL. */
  readonly poolSize?: number;
  /** Told when background work, such as expiry, has failed and will be tried again. */
  readonly onError?: (error: unknown, work: string) => void;
}

/** The rooms of one store, in this process. Close them to let the store go. */
export async function openRooms(options: OpenRoomsOptions = {}): Promise<Rooms> {
  checkLimits(options.limits);
  const rooms = new Rooms(await openStore(options.store ?? 'memory', options), options);
  rooms.observe({ failed: (work, error) => options.onError?.(error, work) });
  return rooms;
}
