import { defaultMemoryBytes } from './machine.js';
import { Problem } from './problem.js';

const KiB = 1024;
const MiB = 1024 * KiB;

/** Every limit: its default, the status of a request that passes it, and what it bounds. */
export const LIMITS = {
  maxDataBytes: [64 * KiB, 413, "bytes of one occupant's data"],
  maxDataDepth: [32, 422, "levels of nesting in an occupant's data"],
  maxBodyBytes: [8 * MiB, 413, 'bytes of a JSON body'],
  maxBatchOperations: [10_000, 413, 'operations in a batch'],
  maxImportBytes: [1024 * MiB, 413, 'bytes of an import, after decompression too'],
  maxImportRows: [2_000_000, 413, 'rows of an import'],
  maxLineBytes: [1 * MiB, 413, 'bytes of one line or row of an import'],
  maxAwarenessBytes: [4 * KiB, 413, "bytes of one lease's awareness"],
  maxLeases: [100, 422, 'leases of one occupant'],
  maxExpressionLength: [2000, 422, 'characters of a where, sort, select or collector expression'],
  maxQueryLength: [16_000, 422, 'characters of all the expressions of one query together'],
  maxExpressionDepth: [16, 422, 'levels of nesting in a collector or a condition'],
  maxGroups: [1_000_000, 422, 'groups that one collect makes'],
  maxCollectBytes: [256 * MiB, 422, 'bytes that one collect keeps, as estimated'],
  maxLiveResultLength: [1 * MiB, 422, 'characters of the result of a live collect'],
  maxSteps: [100_000, 422, 'steps of one occupancy'],
  maxNamedRooms: [1000, 422, 'rooms that one read or feed names'],
  maxFollowedRooms: [250_000, 422, 'rooms that one feed follows'],
  maxStreams: [2000, 429, 'lists being sent at a time'],
  maxFeeds: [50_000, 429, 'open feeds, of changes or of results'],
  maxSockets: [20_000, 429, 'open sockets'],
  maxLiveQueries: [256, 429, 'different filters and live collects that follow one room'],
  maxPinnedVersions: [256, 429, 'versions of rooms held by snapshots at a time'],
  maxSorts: [64, 429, 'sorts and collects at a time'],
  maxRoomScans: [128, 429, 'streams and collects across rooms at a time'],
  maxImports: [4, 429, 'imports at a time'],
  maxBufferedBytes: [256 * MiB, 429, 'bytes of JSON bodies being received at a time'],
  maxPastReads: [32, 429, 'questions about the past being answered at a time'],
  maxWaiting: [10_000, 429, 'requests waiting for one room'],
  maxUserRate: [100, 429, 'requests and messages a second from one user'],
  maxUserRequests: [200, 429, 'requests of one user at a time'],
  maxUserSockets: [50, 429, 'sockets of one user'],
  maxUserFeeds: [200, 429, 'feeds of one user'],
  maxUserRooms: [100, 429, 'rooms that one user has joined'],
  maxUserLists: [32, 429, 'lists being sent to one user at a time'],
  maxUserQueries: [6, 429, 'costly queries and large uploads of one user at a time'],
  maxUserImports: [1, 429, 'imports of one user at a time'],
  maxUserMessageBytes: [128 * KiB, 413, 'bytes of a body or a message from a user without the write right'],
  maxWaitSeconds: [60, 503, 'seconds that a request waits for its room'],
  maxRooms: [100_000, 503, 'rooms in memory'],
  maxOccupants: [5_000_000, 503, 'occupants in memory'],
  maxMemoryBytes: [defaultMemoryBytes(), 503, 'bytes of memory for rooms, reads and caches'],
  // Not 80: from there V8 ends a process that spends most of its time collecting.
  maxHeapPercent: [70, 503, 'percent of the heap in use'],
  maxUploadStallSeconds: [30, 408, 'seconds that an upload sends nothing'],
  maxReaderStallSeconds: [120, 408, 'seconds that a reader takes nothing'],
} as const satisfies Record<string, readonly [value: number, status: number, what: string]>;

export type LimitName = keyof typeof LIMITS;
export type Limits = Readonly<Record<LimitName, number>>;

export const DEFAULT_LIMITS = Object.fromEntries(
  Object.entries(LIMITS).map(([name, [value]]) => [name, value]),
) as Limits;

/** The limit's name as a flag, without the dashes: `max-data-bytes`. */
export function settingOf(name: LimitName): string {
  return name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

export function limitExceeded(name: LimitName, limits: Limits): Problem {
  const [, status, what] = LIMITS[name];
  const limit = settingOf(name);
  // A 503 must say whether the write happened.
  const code = status === 503 ? 'not-applied' : 'limit-exceeded';
  return new Problem(status, code, `Past the limit of ${limits[name]} ${what} (--${limit}).`, { limit });
}

/** A misspelt or non-numeric limit would otherwise limit nothing, silently. */
export function checkLimits(limits: Partial<Limits> = {}): void {
  for (const [name, value] of Object.entries(limits)) {
    if (!Object.hasOwn(LIMITS, name)) throw new TypeError(`there is no limit named ${name}`);
    if (value !== undefined && !(typeof value === 'number' && value > 0))
      throw new RangeError(`the limit ${name} must be a number above 0`);
  }
}
