import { Rooms } from './embedded/rooms.js';
import { checkLimits } from './model/limits.js';
import { checkOptions, type OptionNames } from './model/options.js';
import { invalid } from './model/problem.js';
import type { RoomsOptions } from './room/assembly.js';
import { DEFAULT_RETENTION } from './room/retention.js';
import { openStore } from './store/open-store.js';

export type { EmbeddedRoom as Room } from './embedded/embedded-room.js';
export type { RoomSnapshot as Snapshot } from './embedded/room-snapshot.js';
export type { Rooms } from './embedded/rooms.js';
export type {
  ChangesOptions,
  CollectOptions,
  LiveResult,
  LiveRoom,
  OccupantResult,
  Operation,
  Presence,
  SnapshotOptions,
  StreamOptions,
} from './embedded/types.js';
export type { AcrossLine, InRoom } from './live/across.js';
export type { ImportSource } from './live/import-source.js';
export type { Difference } from './live/live-room.js';
export type {
  Aware,
  AwarenessLine,
  Change,
  ChangesLine,
  CollectReply,
  Contact,
  Followed,
  OccupancyStep,
  ResultLine,
  Selected,
  Summary,
  Visit,
  Visitor,
} from './live/types.js';
export type { Entry, Occupant } from './model/entry.js';
export type { Limits } from './model/limits.js';
export { Problem } from './model/problem.js';
export type { ProblemCode } from './model/problem-codes.js';
export type { FeedEvent } from './room/feed/events.js';
export type { Feed } from './room/feed/feed.js';
export type { ResultEvent } from './room/feed/results/published-result.js';
export type { ResultFeed } from './room/feed/results/result-feed.js';
export type { HistoryView } from './room/history/history-view.js';
export type { View } from './room/read/view.js';
export type { RoomInfo } from './room/store.js';
export type { BatchResult, WriteResult } from './room/write/write.js';
export type { Authorize } from './routes/access/authorize.js';
export type { Right } from './routes/access/grant.js';
export { signToken, type TokenClaims } from './routes/access/sign-token.js';
export { type PluginOptions, roomstreamPlugin } from './routes/plugin.js';

export interface OpenRoomsOptions extends RoomsOptions {
  /** `memory`, which is the default, a directory, or a `postgres://` URL. */
  readonly store?: string;
  /** Connections to PostgreSQL. */
  readonly poolSize?: number;
  /** Told when background work, such as expiry, has failed and will be tried again. */
  readonly onError?: (error: unknown, work: string) => void;
}

const OPTIONS: OptionNames<Omit<OpenRoomsOptions, 'nodeSize'>> = {
  store: true,
  poolSize: true,
  limits: true,
  retention: true,
  idleSeconds: true,
  keepSeqSeconds: true,
  onError: true,
};

/** The rooms of one store, in this process. Close them to let the store go. */
export async function openRooms(options: OpenRoomsOptions = {}): Promise<Rooms> {
  checkOptions('openRooms', options, OPTIONS);
  // `store: process.env.UNSET` would otherwise keep everything in memory without a word.
  if ('store' in options && !options.store)
    throw invalid(
      `The option store is ${options.store === '' ? 'empty' : options.store}. Give a directory, a postgres:// URL, or memory.`,
    );
  checkOptions('retention', options.retention, { ...DEFAULT_RETENTION });
  checkLimits(options.limits);
  const { retention, idleSeconds, keepSeqSeconds } = options;
  for (const [name, value] of Object.entries({ ...retention, idleSeconds, keepSeqSeconds }))
    if (value !== undefined && !(value >= 0)) throw invalid(`The option ${name} must be a number from 0.`);
  const rooms = new Rooms(await openStore(options.store ?? 'memory', options), options);
  rooms.set.observe({ failed: (work, error) => options.onError?.(error, work) });
  try {
    // This stores the bounds that were given.
    await rooms.set.retention();
  } catch (error) {
    await rooms.close();
    throw error;
  }
  return rooms;
}
