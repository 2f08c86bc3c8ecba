import type { Account } from '../../budget/budget.js';
import { Resources } from '../../budget/resources.js';
import { snapshotOf } from '../../consistency/snapshot.js';
import { type Versioned, WeakCursor } from '../../consistency/weak-cursor.js';
import type { Entry, Occupant } from '../../model/entry.js';
import type { LeaseInfo } from '../../model/leases.js';
import { checkMoment, type Moment } from '../../model/moment.js';
import { keyOf } from '../../model/names.js';
import { invalid } from '../../model/problem.js';
import { type Collect, parseCollect } from '../../query/collect.js';
import { Criteria, type CriteriaQuery, parseCriteria } from '../../query/criteria.js';
import type { AsyncStream, Stream } from '../../stream/index.js';
import type { Context } from '../context.js';
import { checkRecent, revisionOf } from '../history/log.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { RoomState } from '../room-state.js';
import { afterKeyOf, collectRoom, streamWithin } from './collect-room.js';
import { type List, type ListPage, nextByCount, type OccupantLeaf, takePage, within } from './paging.js';
import { holdFresh, holdPresent, holdVersion } from './versions.js';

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
  readonly #context: Context;
  readonly #room: ResidentRoom;
  readonly #resources: Resources;
  /** A weak view has none. */
  readonly #version: Versioned<Entry> | undefined;
  #cursor: WeakCursor<Entry> | undefined;

  /** @internal Refuses a bad query before it loads anything. */
  static open(context: Context, name: string, options: ReadOptions): Promise<View> {
    return Resources.build(async (resources) => {
      const { consistency = 'snapshot', wait = true } = options;
      const criteria = parseCriteria(options, context.limits);
      const at = checkMoment('at', options.at);
      if (consistency !== 'weak' && consistency !== 'snapshot')
        throw invalid('consistency must be weak or snapshot.');
      if (consistency === 'weak' && at !== undefined)
        throw invalid('at= reads a snapshot, so it cannot go with consistency=weak.');

      const room = await holdFresh(context, name, resources);
      const { erased } = room.state.head;
      let version: Versioned<Entry> | undefined;
      if (at !== undefined) {
        const revision = await revisionOf(context.store, name, room.state.revision, at);
        if (options.pastSeconds) await checkRecent(context.store, name, revision, options.pastSeconds);
        version = await holdVersion(context, room, revision, resources);
      } else if (consistency === 'snapshot') {
        const present = () => holdPresent(context, room, resources);
        version = wait ? await context.writer.underMutex(room, present) : present();
      }
      return new View(context, room, version, erased, criteria, resources);
    });
  }

  private constructor(
    context: Context,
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
    this.#context = context;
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
    const entries = version
      ? await this.#context.orders.page(version.tree, oneMore, select)
      : select(oneMore);
    return takePage(entries, this.criteria, account);
  }

  /** How many of the whole room meet `where`. In a large room, only the leaves that have changed are read again. */
  async matched(): Promise<number> {
    const { tree, roots } = this.criteria;
    if (!tree.where) return this.count;
    const counting = parseCollect(
      'counting()',
      new Criteria({ where: tree.where }, roots),
      this.#context.limits,
    );
    return Number([...(await this.#collect(counting, this.#account(false)))].join(''));
  }

  /** Readies a collector, or refuses it. The function runs it, and gives the result as pieces of JSON. */
  collector(expression: string): () => Promise<Iterable<string>> {
    const collect = parseCollect(expression, this.criteria, this.#context.limits);
    const account = this.#account(true);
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
    const { admission, budget } = this.#context;
    if (sorts) this.#resources.use(admission.take('maxSorts'));
    return this.#resources.use(budget.open('reading'));
  }

  #collect(collect: Collect, account: Account): Promise<Iterable<string>> {
    const reading = { room: this.#room, cursor: this.#walk(collect.criteria), version: this.#version };
    return collectRoom(this.#context, reading, collect, this.#resources, account);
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
      this.#resources.use(this.#context.admission.take('maxPinnedVersions', { sharing: this.#version.tree }));
    this.#cursor = new WeakCursor(() => this.#seen, afterKeyOf(criteria));
    return this.#cursor;
  }
}
