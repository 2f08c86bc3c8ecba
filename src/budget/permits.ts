import { type LimitName, type Limits, limitExceeded } from '../model/limits.js';
import { OnDispose } from './resources.js';

/** The limits that count one user's work, each with the common limits that this work must not fill alone. */
const USER_LIMITS: Partial<Record<LimitName, readonly LimitName[]>> = {
  maxUserRequests: ['maxWaiting'],
  maxUserSockets: ['maxSockets'],
  maxUserFeeds: ['maxFeeds'],
  maxUserLists: ['maxStreams', 'maxPinnedVersions'],
  maxUserQueries: ['maxSorts', 'maxPastReads', 'maxRoomScans'],
  maxUserImports: ['maxImports'],
  maxUserRooms: [],
};

export interface PermitOptions {
  /** The subject of a signed token. No user gets more than half of a common limit. */
  readonly user?: string | undefined;
  /** For a limit that holds in each room apart. */
  readonly room?: string | undefined;
  /** Permits for the same thing count as one: the readers of one version, or the feeds of one query. */
  readonly sharing?: object | string | undefined;
  /** For a limit on bytes. The default is 1. */
  readonly amount?: number | undefined;
}

/** What is under way against one limit, for one room or user or for all. */
interface Count {
  total: number;
  /** How many permits there are for each shared thing. */
  holders?: Map<object | string, number>;
}

/**
 * Counts the costly work that is under way, for all and for each user. Work past a limit is refused at
 * once and not queued. Nothing is kept for a user or a room that holds no permit.
 */
export class Permits {
  readonly #limits: Limits;
  readonly #counts = new Map<string, Count>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Throws a 429 if the permit would pass `limit`. A `maxUser…` limit counts for `user` alone. */
  take(limit: LimitName, options: PermitOptions = {}): Disposable {
    const { user, room } = options;
    const scopes: [key: string, most: number][] = [];
    if (user !== undefined) scopes.push([keyOf(limit, room, user), this.#mostForUser(limit)]);
    if (!USER_LIMITS[limit]) scopes.push([keyOf(limit, room), this.#limits[limit]]);

    for (const [key, most] of scopes) {
      const count = this.#counts.get(key);
      const isShared = options.sharing !== undefined && count?.holders?.has(options.sharing);
      if (!isShared && (count?.total ?? 0) + (options.amount ?? 1) > most)
        throw limitExceeded(limit, { ...this.#limits, [limit]: most });
    }
    for (const [key] of scopes) this.#add(key, options, 1);
    return new OnDispose(() => {
      // Emptied, so that disposing of a permit twice gives it back once.
      for (const [key] of scopes.splice(0)) this.#add(key, options, -1);
    });
  }

  /** How much of `limit` is taken: by all, or by one user or in one room. */
  taken(limit: LimitName, { room, user }: Pick<PermitOptions, 'room' | 'user'> = {}): number {
    return this.#counts.get(keyOf(limit, room, user))?.total ?? 0;
  }

  /** Whether every permit has been given back. */
  get allReturned(): boolean {
    return this.#counts.size === 0;
  }

  #mostForUser(limit: LimitName): number {
    const halves = (USER_LIMITS[limit] ?? [limit]).map((common) => Math.floor(this.#limits[common] / 2));
    return Math.max(1, Math.min(this.#limits[limit], ...halves));
  }

  #add(key: string, { sharing, amount = 1 }: PermitOptions, sign: 1 | -1): void {
    const count = this.#counts.get(key) ?? { total: 0 };
    if (sharing !== undefined) {
      count.holders ??= new Map();
      const before = count.holders.get(sharing) ?? 0;
      if (before + sign > 0) count.holders.set(sharing, before + sign);
      else count.holders.delete(sharing);
      if (before > 0 && before + sign > 0) return;
    }
    count.total += sign * amount;
    if (count.total > 0) this.#counts.set(key, count);
    else this.#counts.delete(key);
  }
}

/** A room's name has no line break, so no two scopes have the same key. */
function keyOf(limit: LimitName, room: string | undefined, user?: string): string {
  if (user !== undefined) return `${limit}\n${room ?? ''}\n${user}`;
  return room === undefined ? limit : `${limit}\n${room}`;
}
