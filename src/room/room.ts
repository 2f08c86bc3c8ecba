import type { Account, Budget } from '../budget/budget.js';
import type { Permits } from '../budget/permits.js';
import { ImportBatch } from '../model/import-batch.js';
import { type Limits, limitExceeded } from '../model/limits.js';
import { invalid, Problem } from '../model/problem.js';
import { Pace } from '../stream/pace.js';
import type { AwarenessSlot } from './awareness/awareness.js';
import type { Feed, FeedOptions } from './feed/feed.js';
import type { Feeds } from './feed/feeds.js';
import type { ResultFeed, ResultFeedOptions } from './feed/results/result-feed.js';
import type { History } from './history/history.js';
import type { HistoryView, Span } from './history/history-view.js';
import type { Rejoins, Resume } from './history/rejoin.js';
import type { Observer } from './observer.js';
import type { ReadOptions, View } from './read/view.js';
import type { Views } from './read/views.js';
import type { RoomInfo } from './store.js';
import type { Conditions, OccupantConditions } from './write/conditions.js';
import {
  type CheckedOperation,
  checkLease,
  checkOperation,
  inOperation,
  type LeaseOptions,
  type Operation,
} from './write/operations.js';
import type { BatchResult, HeldLease, ImportResult, OperationResult, WriteResult } from './write/write.js';
import type { Writer } from './write/writer.js';

/** Reads what has been published, and so waits for no write. */
export const AS_IT_STANDS = { consistency: 'weak' } as const;

export interface InThisEpoch {
  /** Refuse unless revisions still count in this epoch. */
  readonly epoch?: string | undefined;
}

export interface ImportTerms extends Conditions, LeaseOptions, InThisEpoch {
  readonly mode?: 'merge' | 'replace' | undefined;
  readonly dryRun?: boolean | undefined;
}

/** A room only hands each call to the part that serves it. */
interface Parts {
  readonly writer: Writer;
  readonly views: Views;
  readonly history: History;
  readonly feeds: Feeds;
  readonly rejoins: Rejoins;
  readonly limits: Limits;
  readonly budget: Budget;
  readonly permits: Permits;
  readonly observer: Observer;
}

/** The rooms that a room is one of. */
export interface Owner {
  readonly epoch: string;
  /** Throws if they have been closed, or if an epoch is given and is not theirs. */
  checkOpen(epoch?: string): void;
}

/**
 * A room, by name. This is only a handle: the room is loaded when it is used and may leave memory
 * in between. Every refusal is a `Problem`, and changes nothing.
 *
 * HTTP, the socket and embedded code are all made of these calls. Each has checked its options
 * against the schemas in `calls/` before they get here.
 */
export class Room {
  readonly name: string;
  readonly #parts: Parts;
  readonly #owner: Owner;

  constructor(name: string, parts: Parts, owner: Owner) {
    this.name = name;
    this.#parts = parts;
    this.#owner = owner;
  }

  /** An enter, an update or a leave. The occupant comes as an entry, whose line can be sent unparsed. */
  apply(given: Operation, conditions: OccupantConditions & InThisEpoch = {}): Promise<OperationResult> {
    const { writer, limits } = this.#parts;
    try {
      this.#owner.checkOpen(conditions.epoch);
      const operation = checkOperation(given, limits);
      if (operation.purge) return this.#erase(operation.id, conditions);
      return writer.write(this.name, { kind: 'operation', operation, conditions });
    } catch (refusal) {
      return Promise.reject(refusal);
    }
  }

  /** All or nothing, in one revision. */
  async batch(given: readonly Operation[], conditions: Conditions & InThisEpoch = {}): Promise<BatchResult> {
    this.#owner.checkOpen(conditions.epoch);
    const { writer, limits, budget } = this.#parts;
    if (given.length > limits.maxBatchOperations) throw limitExceeded('maxBatchOperations', limits);
    // It may be only renewals and leaves, which a full budget must not refuse.
    using account = budget.open('reading');
    const pace = new Pace();
    const operations: CheckedOperation[] = [];
    for (const [index, operation] of given.entries()) {
      operations.push(inOperation(index, () => checkForBatch(operation, limits)));
      account.grow(operations[index]?.dataText?.length ?? 0);
      // A small batch joins the queue at once, so that it keeps its place among its caller's other writes.
      if (index > 1000 && pace.due) await pace.rest();
    }
    // The writer pays for them while they wait.
    account.close();
    return writer.write(this.name, { kind: 'batch', operations, conditions });
  }

  /** Gives each of these leases its ttl again. It answers with those that have ended or linger. */
  async renew(leases: readonly HeldLease[]): Promise<readonly HeldLease[]> {
    this.#owner.checkOpen();
    return this.#parts.writer.write(this.name, { kind: 'renew', leases });
  }

  /** Brings back a join that has lost touch with the room, or refuses with 409 `removed`. */
  async rejoin(
    enter: Operation,
    resume: Resume,
    conditions: OccupantConditions & InThisEpoch = {},
  ): Promise<OperationResult> {
    this.#owner.checkOpen(conditions.epoch);
    const isConditional = Object.entries(conditions).some(
      ([name, value]) => /^(if|unless)/.test(name) && value !== undefined,
    );
    if (enter.op !== 'enter' || (enter.seq ?? enter.time) !== undefined || isConditional)
      throw invalid('resume is for an enter that has no seq, time or condition.');
    return this.#parts.rejoins.rejoin(this, enter, resume, conditions);
  }

  /** Applies, in one revision, all the rows that `fill` adds to the batch. `account` pays for its reading. */
  async import<Report>(
    terms: ImportTerms,
    fill: (batch: ImportBatch, account: Account) => Promise<Report>,
  ): Promise<ImportResult & Report> {
    this.#owner.checkOpen(terms.epoch);
    const { permits, budget, writer } = this.#parts;
    // Refuse what can be refused before a long upload.
    const lease = leaseOf(terms);
    const [replace, dryRun] = [terms.mode === 'replace', terms.dryRun ?? false];
    try {
      using _permit = permits.take('maxImports');
      using account = budget.open();
      using batch = new ImportBatch(account);
      const report = await fill(batch, account);
      const write = { kind: 'import', batch, replace, lease, dryRun, conditions: terms } as const;
      return { ...(await writer.write(this.name, write)), ...report };
    } catch (error) {
      const forLoad = error instanceof Problem && error.members.limit && error.status >= 429;
      if (forLoad && lease?.ttl && !dryRun) writer.turnedAway(this.name);
      throw error;
    }
  }

  /** Everyone leaves. `purge` drops the history too. */
  async clear(options: Conditions & InThisEpoch & { readonly purge?: boolean } = {}): Promise<WriteResult> {
    this.#owner.checkOpen(options.epoch);
    const { writer, observer } = this.#parts;
    const { purge = false } = options;
    const result = await writer.write(this.name, { kind: 'clear', purge, conditions: options });
    if (purge) observer.purged?.(this.name, result.revision, 'room');
    return result;
  }

  /** Takes no revision and evicts nobody. Null lifts the limit. */
  async setCapacity(capacity: number | null, conditions: Conditions & InThisEpoch = {}): Promise<RoomInfo> {
    this.#owner.checkOpen(conditions.epoch);
    const result = await this.#parts.writer.write(this.name, { kind: 'capacity', capacity, conditions });
    return { room: this.name, ...result };
  }

  /** A view of the room: a snapshot, the past, or with `consistency: 'weak'` the room as it goes on. */
  read(options: ReadOptions & InThisEpoch = {}): Promise<View> {
    return openInEpoch(this.#owner, options.epoch, () => this.#parts.views.open(this.name, options));
  }

  /** A view of a stretch of the room's history. */
  readHistory(span: Span & InThisEpoch = {}): Promise<HistoryView> {
    return openInEpoch(this.#owner, span.epoch, () => this.#parts.history.open(this.name, span));
  }

  /** The room at one revision, and then every change. */
  follow(options: FeedOptions & InThisEpoch = {}): Promise<Feed> {
    return openInEpoch(this.#owner, options.epoch, () => this.#parts.feeds.follow(this.name, options));
  }

  /** A collector's result now, and then whenever it differs. */
  followCollect(collector: string, options: ResultFeedOptions & InThisEpoch = {}): Promise<ResultFeed> {
    return openInEpoch(this.#owner, options.epoch, () =>
      this.#parts.feeds.followCollect(this.name, collector, options),
    );
  }

  /** Where the holder of a lease says what it is doing now. */
  awareness(id: string, lease: string): AwarenessSlot {
    return this.#parts.feeds.awareness.slot(this.name, id, lease);
  }

  async info({ epoch }: InThisEpoch = {}): Promise<RoomInfo> {
    using view = await this.read({ epoch, ...AS_IT_STANDS });
    return { room: this.name, revision: view.revision, count: view.count, capacity: view.capacity };
  }

  async #erase(id: string, conditions: OccupantConditions): Promise<OperationResult> {
    const { writer, observer } = this.#parts;
    const result = await writer.write(this.name, { kind: 'erase', id, conditions });
    observer.purged?.(this.name, result.revision, 'person');
    return result;
  }
}

/** The epoch is checked again once a read is open, since opening it may be what finds a failover. */
export async function openInEpoch<Read extends Disposable>(
  owner: Owner,
  epoch: string | undefined,
  open: () => Promise<Read>,
): Promise<Read> {
  owner.checkOpen(epoch);
  let read: Read | undefined;
  try {
    read = await open();
    return read;
  } finally {
    if (epoch !== undefined && epoch !== owner.epoch) {
      read?.[Symbol.dispose]();
      owner.checkOpen(epoch);
    }
  }
}

function checkForBatch(given: Operation, limits: Limits): CheckedOperation {
  const operation = checkOperation(given, limits);
  if (operation.purge) throw invalid('A purge takes a revision of its own, so it cannot be in a batch.');
  return operation;
}

function leaseOf({ lease, ttl }: LeaseOptions) {
  if (lease === undefined && ttl === undefined) return undefined;
  return { name: checkLease(lease) ?? '', ttl: ttl ?? null };
}
