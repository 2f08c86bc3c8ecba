import { reserveHeap } from '../budget/heap-guard.js';
import { Snapshot } from '../consistency/snapshot.js';
import { type Versioned, WeakCursor } from '../consistency/weak-cursor.js';
import type { Entry, Occupant } from '../model/entry.js';
import type { ImportBatch } from '../model/import-batch.js';
import type { LeaseInfo } from '../model/leases.js';
import { limitExceeded } from '../model/limits.js';
import type { Moment } from '../model/moment.js';
import { keyOf, sortKey } from '../model/names.js';
import { invalid } from '../model/problem.js';
import { AsyncStream } from '../stream/index.js';
import { Pace } from '../stream/pace.js';
import type { Feed } from './feed/feed.js';
import { History } from './history/history.js';
import type { ResidentRooms } from './residency/residency.js';
import type { RoomState } from './room-state.js';
import type { RoomInfo } from './store.js';
import { type Conditions, checkRevision, type OccupantConditions } from './write/conditions.js';
import {
  type BatchResult,
  decideBatch,
  decideClear,
  decideImport,
  decideOperation,
  inOperation,
  type OperationResult,
  type WriteResult,
} from './write/decisions.js';
import {
  type CheckedOperation,
  checkLease,
  checkOperation,
  checkTtl,
  type LeaseOptions,
  type Operation,
  type UncheckedOperation,
} from './write/operations.js';

export interface OccupantResult extends WriteResult {
  readonly occupant: Occupant;
}

export interface SnapshotOptions {
  /** False reads the last published revision without queueing behind the writes that have arrived. */
  readonly wait?: boolean | undefined;
  /** A past revision or time. */
  readonly at?: Moment | undefined;
}

/**
 * A room, by name. This is only a handle: the room is loaded when it is used and may leave memory
 * in between. Every refusal is a `Problem`, and changes nothing.
 */
export class Room {
  readonly name: string;
  readonly #resident: ResidentRooms;
  readonly #feeds: Set<Feed>;

  /** @internal */
  constructor(name: string, resident: ResidentRooms, feeds: Set<Feed>) {
    this.name = name;
    this.#resident = resident;
    this.#feeds = feeds;
  }

  /** Enters, or restates an occupant's data and lease. Without `data`, the data that is there stays. */
  async enter(
    id: string,
    options: { readonly data?: object } & LeaseOptions & OccupantConditions = {},
  ): Promise<OccupantResult> {
    return withOccupant(await this.write({ ...options, op: 'enter', id }, options));
  }

  /** Applies a JSON merge patch to an occupant's data. */
  async update(id: string, patch: object, conditions: OccupantConditions = {}): Promise<OccupantResult> {
    return withOccupant(await this.write({ op: 'update', id, data: patch }, conditions));
  }

  /** Ends one lease, or without `lease` all of them. */
  async leave(
    id: string,
    options: { readonly lease?: string } & OccupantConditions = {},
  ): Promise<WriteResult> {
    const { revision, changed } = await this.write({ ...options, op: 'leave', id }, options);
    return { revision, changed };
  }

  /** All or nothing, in one revision. */
  async batch(operations: readonly Operation[], conditions: Conditions = {}): Promise<BatchResult> {
    const { limits } = this.#resident;
    if (operations.length > limits.maxBatchOperations) throw limitExceeded('maxBatchOperations', limits);
    const pace = new Pace();
    const checked: CheckedOperation[] = [];
    let bytes = 0;
    for (const [index, operation] of operations.entries()) {
      checked.push(inOperation(index, () => checkOperation(operation, limits)));
      // Its data is held while it waits. A small batch may be only renewals, which a full heap must not refuse.
      const length = checked[index]?.dataText?.length ?? 0;
      bytes += length;
      if (bytes > 64 * 1024) reserveHeap(length, limits);
      // A small batch joins the queue at once, so that it keeps its place among its caller's other writes.
      if (index > 1000 && pace.due) await pace.rest();
    }
    return this.#resident.get(this.name).write((working) => decideBatch(working, checked, conditions));
  }

  /** Everyone leaves. `purge` drops the history too. */
  async clear(options: { readonly purge?: boolean } & Conditions = {}): Promise<WriteResult> {
    return this.#resident.get(this.name).write((working) => decideClear(working, options), 'alone');
  }

  /** Takes no revision and evicts nobody. Null lifts the limit. */
  async setCapacity(capacity: number | null, conditions: Conditions = {}): Promise<RoomInfo> {
    if (capacity !== null && !(Number.isSafeInteger(capacity) && capacity >= 0)) {
      throw invalid('capacity must be a whole number or null.');
    }
    return this.#resident.get(this.name).write((working) => {
      checkRevision(working, conditions);
      working.capacity = capacity;
      return { room: this.name, revision: working.revision, count: working.count, capacity };
    });
  }

  async info(): Promise<RoomInfo> {
    const { revision, count, capacity } = (await this.state()).head;
    return { room: this.name, revision, count, capacity };
  }

  async get(id: string): Promise<Occupant | undefined> {
    const key = keyOf(id);
    return (await this.state()).tree.get(key)?.toOccupant();
  }

  /** Undefined for someone who is not in the room. */
  async leases(id: string): Promise<LeaseInfo[] | undefined> {
    const key = keyOf(id);
    return (await this.state()).leasesOf(key);
  }

  /** Who was here at some time while I looked: lazy, in id order, and holding no lock. */
  stream({ after }: { readonly after?: string } = {}): AsyncStream<Occupant> {
    let walk: Promise<WeakCursor<Entry>> | undefined;
    return AsyncStream.fromChunks<Entry>({
      traits: { ordered: true, distinct: true },
      next: async () => {
        walk ??= this.walk(after?.normalize('NFC'));
        return (await walk).next();
      },
      close: () => void walk?.then((cursor) => cursor.close?.()).catch(() => {}),
    }).map((entry) => entry.toOccupant());
  }

  /** Who was here together, at one revision. */
  async snapshot(options: SnapshotOptions = {}): Promise<Snapshot<Occupant>> {
    const { revision, tree } = await this.version(options);
    return Snapshot.of(revision, tree, (entry) => entry.toOccupant());
  }

  // The routes use what follows. It deals in entries, whose lines are sent without being parsed.

  /** @internal */
  write(operation: UncheckedOperation, conditions: OccupantConditions): Promise<OperationResult> {
    const checked = checkOperation(operation, this.#resident.limits);
    return this.#resident.get(this.name).write((working) => decideOperation(working, checked, conditions));
  }

  /** @internal */
  import(
    roster: ImportBatch,
    options: { mode?: 'merge' | 'replace' } & LeaseOptions & Conditions,
  ): Promise<BatchResult> {
    const [name, ttl] = [checkLease(options.lease), checkTtl(options.ttl)];
    const lease = name === undefined && ttl === null ? undefined : { name: name ?? '', ttl };
    const plan = {
      ...options,
      rows: roster.rows(),
      replace: options.mode === 'replace',
      lease,
    };
    return this.#resident.get(this.name).write((working) => decideImport(working, plan), 'alone');
  }

  /** @internal The published state, fresh. */
  async state(): Promise<RoomState> {
    const live = await this.#resident.acquire(this.name);
    this.#resident.release(live);
    return live.state;
  }

  /** @internal The source of a weak stream. It keeps the room in memory until it is closed. */
  async walk(after: string | undefined): Promise<WeakCursor<Entry>> {
    const live = await this.#resident.acquire(this.name);
    const afterKey = after === undefined ? undefined : sortKey(after);
    return new WeakCursor(
      () => live.state,
      afterKey,
      () => this.#resident.release(live),
    );
  }

  /** @internal The version behind a snapshot. */
  async version({ wait = true, at }: SnapshotOptions): Promise<Versioned<Entry>> {
    if (at !== undefined) return this.history.versionAt(at);
    const live = await this.#resident.acquire(this.name);
    try {
      return wait ? await live.locked() : live.state;
    } finally {
      this.#resident.release(live);
    }
  }

  /** @internal */
  get history(): History {
    return new History(this.name, this.#resident, this.#feeds);
  }
}

function withOccupant({ revision, changed, entry }: OperationResult): OccupantResult {
  return { revision, changed, occupant: (entry as Entry).toOccupant() };
}
