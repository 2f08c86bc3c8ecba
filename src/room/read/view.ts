import type { Account, Budget } from '../../budget/budget.js';
import type { Permits } from '../../budget/permits.js';
import type { Resources } from '../../budget/resources.js';
import { snapshotOf } from '../../consistency/snapshot.js';
import { type Versioned, WeakCursor } from '../../consistency/weak-cursor.js';
import type { Entry, Occupant } from '../../model/entry.js';
import type { LeaseInfo } from '../../model/leases.js';
import type { Limits } from '../../model/limits.js';
import type { Moment } from '../../model/moment.js';
import { keyOf } from '../../model/names.js';
import { invalid } from '../../model/problem.js';
import { type Collect, parseCollect } from '../../query/collect.js';
import { Criteria, type CriteriaQuery } from '../../query/criteria.js';
import type { PartialCache } from '../../query/partials.js';
import type { AsyncStream, Stream } from '../../stream/index.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { RoomState } from '../room-state.js';
import { afterKeyOf, collectRoom, streamWithin } from './collect-room.js';
import {
  fitsInChunks,
  type List,
  type ListPage,
  nextByCount,
  type OccupantLeaf,
  takePage,
  within,
} from './paging.js';
import type { SortedOrders } from './sorted-orders.js';

export type Consistency = 'weak' | 'snapshot';

export interface ReadOptions extends CriteriaQuery {
  /** `weak` follows the room as it changes, and holds no version. The default is `snapshot`. */
  readonly consistency?: Consistency | undefined;
  /** False reads the last published revision without queueing behind the writes that have arrived. */
  readonly wait?: boolean | undefined;
  /** A past revision or time. */
  readonly at?: Moment | string | undefined;
  /** Answers for a revision that was not current this recently as if it were no longer kept. */
  readonly pastSeconds?: number | undefined;
}

/** A weak view must look at the room again for each chunk. A snapshot need not, so it may send more at once. */
const SNAPSHOT_CHUNKS_AT_ONCE = 4;

/** What a view uses to read. */
export interface ViewParts {
  readonly budget: Budget;
  readonly permits: Permits;
  readonly limits: Limits;
  readonly partials: PartialCache;
  readonly orders: SortedOrders;
}

/**
 * One read of a room: weak, a snapshot, or a snapshot of the past. Every door reads through one. It keeps
 * the room in memory and has its place under the limits until it is closed.
 */
export class View implements List, Disposable {
  readonly consistency: Consistency;
  /** For a weak view, the revision at its start. */
  readonly revision: number;
  /** Of the whole room, at `revision`. */
  readonly count: number;
  /** @internal The revision of the last erasure that it is sure to show. */
  readonly erased: number | undefined;
  /** What `entries`, `page` and `collect` apply. */
  readonly criteria: Criteria;
  readonly #parts: ViewParts;
  readonly #room: ResidentRoom;
  readonly #resources: Resources;
  /** A weak view has none. */
  readonly #version: Versioned<Entry> | undefined;
  #cursor: WeakCursor<Entry> | undefined;

  /** @internal */
  constructor(
    parts: ViewParts,
    room: ResidentRoom,
    version: Versioned<Entry> | undefined,
    erased: number | undefined,
    criteria: Criteria,
    resources: Resources,
  ) {
    const { revision, tree } = version ?? room.state;
    this.consistency = version ? 'snapshot' : 'weak';
    this.revision = revision;
    this.count = tree.count;
    this.erased = version instanceof RoomState ? version.head.erased : erased;
    this.criteria = criteria;
    this.#parts = parts;
    this.#room = room;
    this.#version = version;
    this.#resources = resources;
  }

  get fromRevision(): number {
    return this.revision;
  }

  /** The revision of the latest look. A weak view knows its last one only once its stream has ended. */
  get toRevision(): number {
    return this.#cursor?.toRevision ?? this.revision;
  }

  get capacity(): number | null {
    return this.#present('capacity').head.capacity;
  }

  get(id: string): Entry | undefined {
    return this.#seen.tree.get(keyOf(id));
  }

  /** Undefined for someone who is not in the room. */
  leases(id: string): LeaseInfo[] | undefined {
    return this.#present('leases').leasesOf(keyOf(id));
  }

  /** The occupants that meet the criteria, lazily. Each has its `line` of JSON, and `toOccupant()`. */
  entries(): AsyncStream<Entry> {
    return this.#select(this.criteria, this.#account(this.criteria.sorts));
  }

  /** @internal */
  leaves(): AsyncStream<OccupantLeaf> | undefined {
    return this.#looksAtEach ? undefined : this.#leaves();
  }

  /** @internal The whole room at `revision`, if there are no criteria and it is small enough to send at once. */
  leavesAtOnce(): readonly OccupantLeaf[] | undefined {
    const { revision, tree } = this.#seen;
    if (revision !== this.revision || Object.values(this.criteria.tree).some((part) => part !== undefined))
      return undefined;
    if (!fitsInChunks(tree, this.#version ? SNAPSHOT_CHUNKS_AT_ONCE : 1)) return undefined;
    return tree.count > 0 ? [...tree.leaves()] : [];
  }

  /** As `entries`, but read as far as the limit at once, to learn whether more follow. */
  async page(): Promise<ListPage> {
    const { tree, roots, sorts } = this.criteria;
    if (!tree.limit || (this.#version && !this.#looksAtEach)) {
      const next = tree.limit ? nextByCount(this.#seen.tree, afterKeyOf(this.criteria), tree) : undefined;
      return { entries: () => this.entries(), leaves: () => this.leaves(), next };
    }
    const oneMore = new Criteria({ ...tree, limit: tree.limit + 1 }, roots);
    const account = this.#account(sorts);
    const select = (criteria: Criteria) => this.#select(criteria, account);
    const version = sorts ? this.#version : undefined;
    const entries = version ? await this.#parts.orders.page(version.tree, oneMore, select) : select(oneMore);
    return takePage(entries, this.criteria, account);
  }

  /** How many of the whole room meet `where`. In a large room, only the leaves that have changed are read again. */
  async matched(): Promise<number> {
    const { tree, roots } = this.criteria;
    if (!tree.where) return this.count;
    const counting = parseCollect(
      'counting()',
      new Criteria({ where: tree.where }, roots),
      this.#parts.limits,
    );
    return Number([...(await this.#collect(counting, this.#account(false)))].join(''));
  }

  /** Readies a collector, or refuses it. The function runs it, and gives the result as pieces of JSON. */
  collector(expression: string): () => Promise<Iterable<string>> {
    const collect = parseCollect(expression, this.criteria, this.#parts.limits);
    const account = this.#account(true);
    account.grow(collect.bytes - this.criteria.bytes);
    return () => this.#collect(collect, account);
  }

  /** @internal Streams of the whole room, which can still be made after the view is closed. */
  snapshot(): () => Stream<Occupant> {
    return snapshotOf(this.#seen.tree, (entry) => entry.toOccupant());
  }

  /** Also closes the streams that it gave, which stops their work. */
  close(): void {
    this.#resources[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  get #seen(): Versioned<Entry> {
    return this.#version ?? this.#room.state;
  }

  get #looksAtEach(): boolean {
    return this.criteria.filters || this.criteria.sorts;
  }

  #present(what: string): RoomState {
    const seen = this.#seen;
    if (seen instanceof RoomState) return seen;
    throw invalid(`The history keeps no ${what}.`);
  }

  #account(sorts: boolean): Account {
    const { permits, budget } = this.#parts;
    if (sorts) this.#resources.use(permits.take('maxSorts'));
    return this.#resources.use(budget.open('reading'));
  }

  #collect(collect: Collect, account: Account): Promise<Iterable<string>> {
    const reading = { room: this.#room, cursor: this.#walk(collect.criteria), version: this.#version };
    return collectRoom(this.#parts, reading, collect, this.#resources, account);
  }

  #select(criteria: Criteria, account: Account): AsyncStream<Entry> {
    return criteria.apply(streamWithin(this.#resources, this.#walk(criteria)), account);
  }

  /** It applies `after`, `skip` and `limit`, and no other criteria. */
  #leaves(): AsyncStream<OccupantLeaf> {
    const cursor = this.#walk(this.criteria);
    const next = within(() => cursor.nextLeaf(), this.criteria.tree, this.#seen.tree.nodeSize);
    return streamWithin(this.#resources, { next });
  }

  /** A weak cursor on a version that never changes sees exactly that version. */
  #walk(criteria: Criteria): WeakCursor<Entry> {
    if (this.#version)
      this.#resources.use(this.#parts.permits.take('maxPinnedVersions', { sharing: this.#version.tree }));
    this.#cursor = new WeakCursor(() => this.#seen, afterKeyOf(criteria));
    return this.#cursor;
  }
}
