import type { Snapshot } from '../consistency/snapshot.js';
import type { ImportOptions, ImportReport } from '../formats/options.js';
import { readImport } from '../formats/read-import.js';
import type { Entry, Occupant } from '../model/entry.js';
import { ImportBatch } from '../model/import-batch.js';
import type { LeaseInfo } from '../model/leases.js';
import { limitExceeded } from '../model/limits.js';
import { invalid, Problem } from '../model/problem.js';
import { AsyncStream } from '../stream/index.js';
import { Pace } from '../stream/pace.js';
import type { Context } from './context.js';
import { Feed, type FeedOptions } from './feed/feed.js';
import { HistoryView, type Span } from './history/history-view.js';
import { type ReadOptions, View } from './read/view.js';
import type { RoomInfo } from './store.js';
import type { Conditions, OccupantConditions } from './write/conditions.js';
import {
  type CheckedOperation,
  checkLease,
  checkOperation,
  checkTtl,
  inOperation,
  type LeaseOptions,
  type Operation,
} from './write/operations.js';
import type { BatchResult, ImportResult, OperationResult, WriteResult } from './write/write.js';

export interface OccupantResult extends WriteResult {
  readonly occupant: Occupant;
}

export type SnapshotOptions = Pick<ReadOptions, 'wait' | 'at'>;
type ImportTerms = {
  readonly mode?: 'merge' | 'replace' | undefined;
  readonly dryRun?: boolean | undefined;
} & LeaseOptions &
  Conditions;

/** Reads what has been published, and so waits for no write. */
const AS_IT_STANDS = { consistency: 'weak' } as const;

/**
 * A room, by name. This is only a handle: the room is loaded when it is used and may leave memory
 * in between. Every refusal is a `Problem`, and changes nothing.
 */
export class Room {
  readonly name: string;
  readonly #context: Context;

  /** @internal */
  constructor(name: string, context: Context) {
    this.name = name;
    this.#context = context;
  }

  /** Enters, or restates an occupant's data and lease. Without `data`, the data that is there stays. */
  async enter(
    id: string,
    options: { readonly data?: object } & LeaseOptions & OccupantConditions = {},
  ): Promise<OccupantResult> {
    return withOccupant(await this.apply({ ...options, op: 'enter', id }, options));
  }

  /** Applies a JSON merge patch to an occupant's data. */
  async update(id: string, patch: object, conditions: OccupantConditions = {}): Promise<OccupantResult> {
    return withOccupant(await this.apply({ op: 'update', id, data: patch }, conditions));
  }

  /** Ends one lease, or without `lease` all of them. */
  async leave(
    id: string,
    options: { readonly lease?: string } & OccupantConditions = {},
  ): Promise<WriteResult> {
    const { revision, changed } = await this.apply({ ...options, op: 'leave', id }, options);
    return { revision, changed };
  }

  /** An enter, an update or a leave. The occupant comes as an entry, whose line can be sent unparsed. */
  apply(operation: Operation, conditions: OccupantConditions = {}): Promise<OperationResult> {
    const { writer, limits } = this.#context;
    try {
      return writer.write(this.name, {
        kind: 'operation',
        operation: checkOperation(operation, limits),
        conditions,
      });
    } catch (refusal) {
      return Promise.reject(refusal);
    }
  }

  /** All or nothing, in one revision. */
  async batch(given: readonly Operation[], conditions: Conditions = {}): Promise<BatchResult> {
    const { writer, limits, budget } = this.#context;
    if (given.length > limits.maxBatchOperations) throw limitExceeded('maxBatchOperations', limits);
    // It may be only renewals and leaves, which a full budget must not refuse.
    using account = budget.open('reading');
    const pace = new Pace();
    const operations: CheckedOperation[] = [];
    for (const [index, operation] of given.entries()) {
      operations.push(inOperation(index, () => checkOperation(operation, limits)));
      account.grow(operations[index]?.dataText?.length ?? 0);
      // A small batch joins the queue at once, so that it keeps its place among its caller's other writes.
      if (index > 1000 && pace.due) await pace.rest();
    }
    return await writer.write(this.name, { kind: 'batch', operations, conditions });
  }

  /** Reads a file, and then applies all of it in one revision. `dryRun` only says what that would do. */
  async importFile(
    bytes: AsyncIterable<Uint8Array>,
    options: ImportOptions & ImportTerms = {},
  ): Promise<ImportResult & ImportReport> {
    const { admission, budget, limits, writer } = this.#context;
    // Refuse what can be refused before a long upload.
    const lease = leaseOf(options);
    try {
      using _place = admission.take('maxImports');
      using account = budget.open();
      const batch = new ImportBatch(account);
      const { read, preview, ...report } = await readImport(bytes, options, limits, batch, account);
      return {
        ...(await this.import(batch, options)),
        ...report,
        ...(options.dryRun && { dryRun: true, read, preview }),
      };
    } catch (error) {
      const forLoad = error instanceof Problem && error.members.limit && error.status >= 429;
      if (forLoad && lease?.ttl && !options.dryRun) writer.turnedAway(this.name);
      throw error;
    }
  }

  /** @internal */
  import(batch: ImportBatch, options: ImportTerms): Promise<ImportResult> {
    return this.#context.writer.write(this.name, {
      kind: 'import',
      rows: batch.rows(),
      replace: options.mode === 'replace',
      lease: leaseOf(options),
      dryRun: options.dryRun ?? false,
      conditions: options,
    });
  }

  /** Everyone leaves. `purge` drops the history too. */
  async clear(options: { readonly purge?: boolean } & Conditions = {}): Promise<WriteResult> {
    return this.#context.writer.write(this.name, {
      kind: 'clear',
      purge: options.purge ?? false,
      conditions: options,
    });
  }

  /** Takes no revision and evicts nobody. Null lifts the limit. */
  async setCapacity(capacity: number | null, conditions: Conditions = {}): Promise<RoomInfo> {
    if (capacity !== null && !(Number.isSafeInteger(capacity) && capacity >= 0)) {
      throw invalid('capacity must be a whole number or null.');
    }
    return {
      room: this.name,
      ...(await this.#context.writer.write(this.name, { kind: 'capacity', capacity, conditions })),
    };
  }

  /** A view of the room: a snapshot, the past, or with `consistency: 'weak'` the room as it goes on. */
  async read(options: ReadOptions = {}): Promise<View> {
    using _place = options.at === undefined ? undefined : this.#context.admission.take('maxPastReads');
    return await View.open(this.#context, this.name, options);
  }

  /** A view of a stretch of the room's history. */
  readHistory(span: Span = {}): Promise<HistoryView> {
    return HistoryView.open(this.#context, this.name, span);
  }

  /** The room at one revision, and then every change. */
  follow(options: FeedOptions = {}): Promise<Feed> {
    return Feed.open(this.#context, this.name, options);
  }

  async info(): Promise<RoomInfo> {
    using view = await this.read(AS_IT_STANDS);
    return { room: this.name, revision: view.revision, count: view.count, capacity: view.capacity };
  }

  async get(id: string): Promise<Occupant | undefined> {
    using view = await this.read(AS_IT_STANDS);
    return view.get(id)?.toOccupant();
  }

  /** Undefined for someone who is not in the room. */
  async leases(id: string): Promise<LeaseInfo[] | undefined> {
    using view = await this.read(AS_IT_STANDS);
    return view.leases(id);
  }

  /** Who was here at some time while I looked: lazy, in id order, and holding no lock. */
  stream({ after }: { readonly after?: string } = {}): AsyncStream<Occupant> {
    let view: Promise<View> | undefined;
    let chunks: AsyncIterator<readonly Entry[]> | undefined;
    return AsyncStream.fromChunks<Entry>({
      traits: { ordered: true, distinct: true },
      next: async () => {
        view ??= this.read({ consistency: 'weak', after });
        chunks ??= (await view).entries().chunks();
        return (await chunks.next()).value;
      },
      close: () => void view?.then((open) => open.close()).catch(() => {}),
    }).map((entry) => entry.toOccupant());
  }

  /** Who was here together, at one revision. */
  async snapshot({ wait, at }: SnapshotOptions = {}): Promise<Snapshot<Occupant>> {
    // Not `read`: this call has never been refused for the number of others under way.
    using view = await View.open(this.#context, this.name, { wait, at });
    return view.snapshot();
  }
}

function withOccupant({ revision, changed, entry }: OperationResult): OccupantResult {
  return { revision, changed, occupant: (entry as Entry).toOccupant() };
}

function leaseOf(options: LeaseOptions) {
  const [name, ttl] = [checkLease(options.lease), checkTtl(options.ttl)];
  return name === undefined && ttl === null ? undefined : { name: name ?? '', ttl };
}
