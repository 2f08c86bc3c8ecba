import type { EmbeddedDoor } from '../embedded/door.js';
import { checkFields, withCriteria } from '../embedded/options.js';
import type * as T from '../embedded/types.js';
import type { ImportReport } from '../formats/options.js';
import { readImport } from '../formats/read-import.js';
import type { InEpoch } from '../live/types.js';
import { ImportBatch } from '../model/import-batch.js';
import type { JsonObject } from '../model/json.js';
import { type Limits, limitExceeded } from '../model/limits.js';
import { invalid, Problem } from '../model/problem.js';
import { Pace } from '../stream/pace.js';
import type { Context } from './context.js';
import { Feed } from './feed/feed.js';
import { ResultFeed } from './feed/results/result-feed.js';
import { HistoryView } from './history/history-view.js';
import { type Since, wasRemoved } from './history/removal.js';
import { View } from './read/view.js';
import type { RoomInfo } from './store.js';
import {
  type CheckedOperation,
  checkLease,
  checkOperation,
  checkTtl,
  inOperation,
  type LeaseOptions,
  type UncheckedOperation,
} from './write/operations.js';
import type { BatchResult, HeldLease, ImportResult, OperationResult, WriteResult } from './write/write.js';

/** Reads what has been published, and so waits for no write. */
export const AS_IT_STANDS = { consistency: 'weak' } as const;

/**
 * A room, by name. This is only a handle: the room is loaded when it is used and may leave memory
 * in between. Every refusal is a `Problem`, and changes nothing.
 *
 * These are the primitives that every door is made of. `EmbeddedRoom` adds the client's calls.
 */
export class Room<Data = JsonObject> {
  readonly name: string;
  readonly #context: Context;
  readonly #door: EmbeddedDoor;

  /** @internal */
  constructor(name: string, context: Context, door: EmbeddedDoor) {
    this.name = name;
    this.#context = context;
    this.#door = door;
  }

  /** An enter, an update or a leave. The occupant comes as an entry, whose line can be sent unparsed. */
  apply(given: T.Operation<Data>, conditions: T.UpdateOptions = {}): Promise<OperationResult> {
    const { writer, limits } = this.#context;
    try {
      this.#door.admit('apply', conditions);
      const operation = checked(given, limits);
      if (operation.purge) return this.#erase(operation.id, conditions);
      return writer.write(this.name, { kind: 'operation', operation, conditions });
    } catch (refusal) {
      return Promise.reject(refusal);
    }
  }

  /** All or nothing, in one revision. */
  async batch(
    given: readonly T.Operation<Data>[],
    conditions: T.WriteOptions = {},
  ): Promise<InEpoch<BatchResult>> {
    this.#door.admit('batch', conditions);
    if (!Array.isArray(given)) throw invalid('A batch is a list of operations.');
    const { writer, limits, budget } = this.#context;
    if (given.length > limits.maxBatchOperations) throw limitExceeded('maxBatchOperations', limits);
    // It may be only renewals and leaves, which a full budget must not refuse.
    using account = budget.open('reading');
    const pace = new Pace();
    const operations: CheckedOperation[] = [];
    for (const [index, operation] of given.entries()) {
      operations.push(inOperation(index, () => checkedForBatch(operation, limits)));
      account.grow(operations[index]?.dataText?.length ?? 0);
      // A small batch joins the queue at once, so that it keeps its place among its caller's other writes.
      if (index > 1000 && pace.due) await pace.rest();
    }
    return this.#inEpoch(await writer.write(this.name, { kind: 'batch', operations, conditions }));
  }

  /** @internal Gives each of these leases its ttl again. It answers with those that have ended or linger. */
  async renew(leases: readonly HeldLease[]): Promise<readonly HeldLease[]> {
    this.#door.closing.throwIfAborted();
    return this.#context.writer.write(this.name, { kind: 'renew', leases });
  }

  /** @internal Whether someone has removed an occupant who was present at `since`. */
  wasRemoved(id: string, since: Since): Promise<boolean> {
    return wasRemoved(
      this,
      this.#context.store,
      id,
      since.epoch === this.#door.epoch ? since.revision : undefined,
    );
  }

  /** Reads a file, and then applies all of it in one revision. `dryRun` only says what that would do. */
  async importFile(
    bytes: AsyncIterable<Uint8Array>,
    options: T.ImportFileOptions = {},
  ): Promise<ImportResult & ImportReport> {
    this.#door.admit('importFile', options);
    const { admission, budget, limits, writer } = this.#context;
    // Refuse what can be refused before a long upload.
    const lease = leaseOf(options);
    try {
      using _place = admission.take('maxImports');
      using account = budget.open();
      using batch = new ImportBatch(account);
      const { read, preview, ...report } = await readImport(bytes, options, limits, batch, account);
      const [replace, dryRun] = [options.mode === 'replace', options.dryRun ?? false];
      const write = {
        kind: 'import',
        batch,
        replace,
        lease,
        dryRun,
        conditions: options,
      } as const;
      return {
        ...(await writer.write(this.name, write)),
        ...report,
        ...(dryRun && { dryRun, read, preview }),
      };
    } catch (error) {
      const forLoad = error instanceof Problem && error.members.limit && error.status >= 429;
      if (forLoad && lease?.ttl && !options.dryRun) writer.turnedAway(this.name);
      throw error;
    }
  }

  /** Everyone leaves. `purge` drops the history too. */
  async clear(options: T.ClearOptions = {}): Promise<InEpoch<WriteResult>> {
    this.#door.admit('clear', options);
    const write = { kind: 'clear', purge: options.purge ?? false, conditions: options } as const;
    const result = await this.#context.writer.write(this.name, write);
    if (write.purge) this.#context.observer.purged?.(this.name, result.revision, 'room');
    return this.#inEpoch(result);
  }

  /** Takes no revision and evicts nobody. Null lifts the limit. */
  async setCapacity(capacity: number | null, conditions: T.WriteOptions = {}): Promise<InEpoch<RoomInfo>> {
    this.#door.admit('setCapacity', conditions);
    if (capacity !== null && !(Number.isSafeInteger(capacity) && capacity >= 0)) {
      throw invalid('capacity must be a whole number or null.');
    }
    const result = await this.#context.writer.write(this.name, { kind: 'capacity', capacity, conditions });
    return this.#inEpoch({ room: this.name, ...result });
  }

  /** A view of the room: a snapshot, the past, or with `consistency: 'weak'` the room as it goes on. */
  async read(options: T.ViewOptions = {}): Promise<View> {
    this.#door.admit('read', options);
    using _place = options.at === undefined ? undefined : this.#context.admission.take('maxPastReads');
    return await View.open(this.#context, this.name, withCriteria(options));
  }

  /** A view of a stretch of the room's history. */
  async readHistory(span: T.HistoryOptions = {}): Promise<HistoryView> {
    this.#door.admit('readHistory', span);
    return HistoryView.open(this.#context, this.name, span);
  }

  /** The room at one revision, and then every change. */
  async follow(options: T.FollowOptions = {}): Promise<Feed> {
    this.#door.admit('follow', options);
    return Feed.open(this.#context, this.name, withCriteria(options));
  }

  /** A collector's result now, and then whenever it differs. */
  async followCollect(collector: string, options: T.FollowCollectOptions = {}): Promise<ResultFeed> {
    this.#door.admit('followCollect', options);
    return ResultFeed.open(this.#context, this.name, collector, withCriteria(options));
  }

  async info(options: T.CallOptions = {}): Promise<InEpoch<RoomInfo>> {
    this.#door.admit('info', options);
    using view = await this.read(AS_IT_STANDS);
    return this.#inEpoch({
      room: this.name,
      revision: view.revision,
      count: view.count,
      capacity: view.capacity,
    });
  }

  async #erase(id: string, conditions: T.UpdateOptions): Promise<OperationResult> {
    const result = await this.#context.writer.write(this.name, { kind: 'erase', id, conditions });
    this.#context.observer.purged?.(this.name, result.revision, 'person');
    return result;
  }

  #inEpoch<Result>(result: Result): InEpoch<Result> {
    return { ...result, epoch: this.#door.epoch };
  }
}

function checked(operation: unknown, limits: Limits): CheckedOperation {
  checkFields(operation);
  return checkOperation(operation as UncheckedOperation, limits);
}

function checkedForBatch(given: unknown, limits: Limits): CheckedOperation {
  const operation = checked(given, limits);
  if (operation.purge) throw invalid('A purge takes a revision of its own, so it cannot be in a batch.');
  return operation;
}

function leaseOf(options: LeaseOptions) {
  const [name, ttl] = [checkLease(options.lease), checkTtl(options.ttl)];
  return name === undefined && ttl === null ? undefined : { name: name ?? '', ttl };
}
