import type { Tree } from '../consistency/tree/tree.js';
import type { Changes } from '../model/bulk-changes.js';
import type { Change } from '../model/change.js';
import type { Entry } from '../model/entry.js';
import type { LeaseSet } from '../model/leases.js';
import type { PersonEvent } from '../model/person-event.js';

/** Where a room stands. Times here are milliseconds since 1970, by the store's clock. */
export interface RoomHead {
  readonly revision: number;
  /**
   * Rises by one with every commit, so it also counts changes of leases and capacity. Like the
   * revision it never goes back, not even when the room is forgotten.
   */
  readonly version: number;
  readonly count: number;
  readonly capacity: number | null;
  /** The time of `revision`. */
  readonly at: number;
  /** No lease or remembered `seq` needs expiring before this time. Null when none ever will. */
  readonly due: number | null;
  /** False for an unused room, whose head is the floor for its name. See `Commit.purge`. */
  readonly stored: boolean;
  /** The revision of the last erasure, unless the room has been purged since. */
  readonly erased?: number;
  /** The highest time among its events. Only a room that has had a write with a `time` keeps events. */
  readonly lastEventAt?: number | undefined;
}

export const NEW_STORE_FLOOR: RoomHead = {
  revision: 0,
  version: 0,
  count: 0,
  capacity: null,
  at: 0,
  due: null,
  stored: false,
};

/** Where an unused room stands. */
export type Floor = Pick<RoomHead, 'revision' | 'version' | 'at'>;

/** The floors of all names: by slot (see `store/rules.ts`), and `base` for a slot that was never raised. */
export interface FloorTable {
  readonly base: Floor;
  readonly slots: ReadonlyMap<number, Floor>;
}

/** One group of writes. It is stored whole or not at all. */
export interface Commit {
  /** The head after it. */
  readonly head: RoomHead;
  /** There may be none, or two million. */
  readonly changes: Changes;
  /** The room after it. A store in this process keeps this in place of a copy. */
  readonly occupants: Tree<Entry>;
  /** A later record for an id replaces an earlier one. */
  readonly leaseSets: readonly LeaseSet[];
  /** Stored in order, each once: see `tagOf` and `replacesStored`. A commit may have events and no change. */
  readonly events?: readonly PersonEvent[] | undefined;
  /**
   * The room ends up empty, and its lease sets and history go too, these changes included. Without a capacity the
   * room is then forgotten: the floor for its name rises to at least this head.
   */
  readonly purge: boolean;
}

/** A piece of an update, small enough to apply without holding up the event loop. Applied in this order. */
export interface Part {
  /**
   * Occupants as NDJSON, in a whole update only. Any order will do, but id order loads fastest. The store
   * may free the buffer when it is asked for the next part.
   */
  readonly lines?: Buffer;
  readonly changes?: readonly Change[];
  readonly leaseSets?: readonly LeaseSet[];
}

/** What brings a copy of a room to `head`. The caller reads `parts` at once, to the end or with `return`. */
export interface Update {
  readonly head: RoomHead;
  /** The parts start from an empty room. Otherwise they are every change and lease set since the known head. */
  readonly whole: boolean;
  readonly parts: AsyncIterable<Part> | Iterable<Part>;
}

/** One room's part of a batch. */
export interface RoomCommit extends Commit {
  readonly room: string;
}

/** The right to write some rooms. It ends with exactly one call of `commit` or `release`. */
export interface Batch {
  readonly now: number;
  /** What the known heads lack. The caller applies a room's update before it decides anything there. */
  readonly updates: ReadonlyMap<string, Update>;
  /**
   * Rooms that were left out, because another process holds them or they have much to catch up on.
   * The caller gives each a batch of its own, which waits.
   */
  readonly deferred: ReadonlySet<string>;
  /**
   * Stores at most one commit for each room, with one flush, and resolves once they are durable. It gives
   * the rooms whose commit alone was refused, such as one that does not follow the stored head. A failed
   * store rejects, with `outcomeUnknown` unless the commits surely are not stored.
   */
  commit(commits: readonly RoomCommit[]): Promise<ReadonlyMap<string, Error>>;
  release(): void;
}

/** The kinds of small facts about the whole store. Each is a map from a key to a number. */
export type FactKind = 'retention' | 'withdrawn' | 'webhook' | 'sender';

/** Null deletes the fact. */
export type Fact = readonly [key: string, value: number | null];

export interface Facts {
  /**
   * All the facts of a kind, or with a `mark` at least those that have been set since the read that gave it.
   * Deletions are not told.
   */
  read(kind: FactKind, mark?: string): Promise<{ facts: ReadonlyMap<string, number>; mark: string }>;
  /** Durable, and all or nothing. With `onlyRaise`, a value that is higher already stays. */
  write(kind: FactKind, facts: readonly Fact[], options?: { readonly onlyRaise?: boolean }): Promise<void>;
}

export interface RoomInfo {
  readonly room: string;
  readonly revision: number;
  readonly count: number;
  readonly capacity: number | null;
}

/** History is kept while it is within all three bounds. A room loses its oldest first, by whole revisions. */
export interface Retention {
  readonly seconds: number;
  /** For each room. */
  readonly changes: number;
  /** For all rooms together, as the rough length of the changes' lines. The rooms that hold most give way. */
  readonly bytes: number;
}

/** What last took history from a room: its `age`, the bounds on its `size` in changes or bytes, or a `purge`. */
export type Loss = 'age' | 'size' | 'purge';

/**
 * The oldest revision that can still be rebuilt, and its time. A new room starts at the floor's revision.
 * It has lost nothing, unless the store still remembers forgetting a room of that name.
 */
export interface Kept {
  readonly revision: number;
  /** 0 for a room that has lost nothing: it was empty for all earlier time. */
  readonly at: number;
  /** Undefined if `revision` is the room's beginning. */
  readonly lost?: Loss | undefined;
}

/** A timed room's events are whole from `at` on. */
export type KeptEvents = Omit<Kept, 'revision'>;

export interface EventQuery {
  /** Only the events that were first stored by a commit up to this version, so that an answer is a snapshot. */
  readonly version: number;
  readonly ids?: readonly string[] | undefined;
}

/** Carries lines of text to the other nodes of a shared store, in batches. Lines may be lost. */
export interface Channel {
  /** False where this node cannot hear the others: behind a pooler, without `--listen-url`. */
  readonly hears: boolean;
  /** The line has no newline. It replaces an unsent one with the same key. One node's batches arrive in order. */
  send(key: string, line: string): void;
  /** `node` names the sender. `onConnect` runs whenever this node begins to hear, and so may have missed lines. */
  listen(onLine: (line: string, node: string) => void, onConnect: () => void): void;
}

/** What a store remembers of a forgotten room, for one retention period from `since`. */
export interface Forgotten extends Kept {
  readonly lost: Loss;
  readonly since: number;
}

/** What a shared store has had written since a mark. It may tell of more than that. */
export interface News {
  /** For the next question. */
  readonly mark: string;
  readonly rooms: readonly (readonly [room: string, revision: number])[];
  /** Undefined if no room has been forgotten. */
  readonly mayBeForgotten: ((room: string) => boolean) | undefined;
}

/** Whether a store that can be read can also be written, and if not, why. */
export interface Health {
  readonly writable: boolean;
  readonly reason?: string;
}

/**
 * Keeps rooms and their history. Rooms decide what a write does, and hand the store the result. A
 * process has a room in at most one batch. A failure of the store is a 503 problem, in
 * bounded time. Any other error is a bug.
 */
export interface Store {
  /** Names the history that revisions count in. That of a shared store changes with a failover. */
  readonly epoch: string;
  /** A random key that stays with the data for good. It hashes the ids of erased people. */
  readonly secret: string;
  readonly facts: Facts;
  /** What an operator should know of how it was opened, for the log. It holds no secret. */
  readonly summary?: string;
  /** Other processes write too, so every read must first `fetch`, and every renewal is committed. */
  readonly shared: boolean;
  /** It holds every occupant in this process, so unloading a room would free nothing. */
  readonly inMemory?: boolean;
  /** An estimate of the heap that it holds beyond what it shares with resident rooms. Cheap to read. */
  readonly heldBytes?: number;
  /** How many pieces of background work may use it at once without starving requests or `due`. */
  readonly concurrency?: number;
  /** The most rooms in one batch. */
  readonly batchRooms?: number;
  /** How many batches of small writes may be under way. Two by default. */
  readonly batchesAtOnce?: number;

  /** What has been committed beyond `known`, or the whole room without one. Undefined if nothing has. */
  fetch(room: string, known: RoomHead | undefined): Promise<Update | undefined>;
  /**
   * Locks these rooms against other processes, each given with its known head. With `alone` there is one
   * room, it is never deferred, and its commit may be large, slow to decide, a purge or an erasure.
   * Otherwise the caller decides at once and commits little. Batches of different rooms may overlap.
   * In a store that is not shared, any batch may purge dead rooms, and a room without a commit is free at once.
   */
  transact(known: ReadonlyMap<string, RoomHead>, options?: { readonly alone?: boolean }): Promise<Batch>;

  /**
   * The changes of the revisions above `after` up to `upTo`, which is committed, in order and in
   * chunks of bounded size. Holds nothing between chunks. Throws `historyCompacted` rather than skip one.
   * The erasures that were committed before the call show as blanks, and later ones may.
   */
  changes(room: string, after: number, upTo: number): AsyncIterable<readonly Change[]>;
  /** With the last erasure, for a feed that does not load the room. */
  kept(room: string): Promise<Kept & Pick<RoomHead, 'erased'> & { readonly events?: KeptEvents | undefined }>;
  /** The last revision whose time is at most `time`. Throws `historyCompacted` before the kept time. */
  revisionAt(room: string, time: number): Promise<number>;

  /**
   * The events with a time above `after` up to `upTo`, by time and then id, in chunks of bounded size. Holds
   * nothing between chunks. An erased person's are gone once the erasure is committed.
   */
  events(
    room: string,
    query: EventQuery & { after: number; upTo: number },
  ): AsyncIterable<readonly PersonEvent[]>;
  /** All the events that each person has at their last time up to `time`. One person's are in one chunk. */
  lastEvents(room: string, query: EventQuery & { time: number }): AsyncIterable<readonly PersonEvent[]>;

  /** The rooms that have an occupant, a capacity, a `due` or kept history, in code-point order. */
  list(query: { prefix: string; after: string; limit: number }): Promise<RoomInfo[]>;
  /** The store's time, and the rooms whose `due` is at most `aheadMs` past it. */
  due(aheadMs: number): Promise<{ now: number; rooms: string[] }>;
  /**
   * Drops old history and what it still holds of erased people. Names the rooms left with nothing that
   * `list` counts, to be purged.
   */
  trim(retention: Retention): Promise<string[]>;
  /** A shared store's hint that another process changed a room. Hints may be lost. */
  watch?(listener: (room: string) => void): void;
  /** For a shared store: calls back once `epoch` has changed. No copy of a room is good after that. */
  watchEpoch?(listener: () => void): void;
  /** For a shared store. A node never hears itself. */
  readonly channel?: Channel;
  /** For a shared store: holds a role for `ms` from before the call, unless another node has it. 0 gives it up. */
  holdRole?(role: 'webhook', ms: number): Promise<boolean>;
  /** Writes one file with every room as it was at one instant. Only a data directory has this. */
  backup?(file: string): Promise<void>;
  /** For a shared store: the rooms in use that were written since `mark`, in one query. Without a mark, none. */
  activity?(mark: string | undefined): Promise<News>;
  /** For copying it into another store. */
  floors?(): Promise<FloorTable & { readonly forgotten: readonly (readonly [room: string, Forgotten])[] }>;
  /** Purges a room whose stored records are damaged, and keeps its capacity. False if they are sound. */
  purgeIfDamaged?(room: string): Promise<boolean>;

  /** Rejects unless the store can be read. */
  ping(): Promise<Health>;
  /** Its bytes on disk. */
  size(): Promise<number>;
  close(): Promise<void>;
}

/** The id that a commit erases. An erasure is alone in its commit. */
export function erasedBy({ changes }: Pick<Commit, 'changes'>): string | undefined {
  const first: Change | undefined = Array.isArray(changes) ? changes[0] : undefined;
  return first?.erasedAt ? first.before?.id : undefined;
}

/** Whether loading the room can find anything: an occupant, or the `seq` of someone who has gone. */
export function hasRecords({ count, due }: Pick<RoomHead, 'count' | 'due'>): boolean {
  return count > 0 || due !== null;
}
