import { Resources } from '../../budget/resources.js';
import type { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import { checkMoment, checkRevisionNumber, type Moment } from '../../model/moment.js';
import { futureRevision, oldestKeptOf } from '../../model/problem.js';
import { AsyncStream } from '../../stream/index.js';
import type { Context } from '../context.js';
import { checkKept, checkRecent, revisionOf } from '../history/log.js';
import { holdFresh, holdPresent, holdVersion } from '../read/versions.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { FeedEvent } from './events.js';
import type { FeedHub } from './feed-hub.js';
import { admitFeed } from './feeds.js';
import { Filter, type FilterOptions } from './filter.js';
import { Heartbeat } from './heartbeat.js';
import { CrossesErasure } from './log-reader.js';
import { Narrowing } from './narrowing.js';
import type { Position, Segment } from './segment.js';
import { stopping } from './turns.js';

export interface FeedOptions extends FilterOptions {
  /** Without it, the feed opens with the room as it is. */
  readonly after?: number | undefined;
  /** Stands for `after`, if that is not given: the revision in force at this moment. */
  readonly from?: Moment | string | undefined;
  /** False ends the feed once it has caught up. */
  readonly follow?: boolean | undefined;
  readonly heartbeatSeconds?: number | undefined;
  /** Answers for a revision that was not current this recently as if it were no longer kept. */
  readonly pastSeconds?: number | undefined;
}

type Next = readonly FeedEvent[] | undefined;

/** What `poll` gives while a feed has nothing to send. */
export const IDLE = Symbol('idle');

export interface Waiter {
  wake(): void;
}

/**
 * One consumer's place in a room's changes. Nothing is queued for it: when it asks for more, it gets the
 * hub's next segment, which the hub reads from the log if it no longer has it.
 */
export class Feed implements Disposable {
  readonly #context: Context;
  readonly #room: ResidentRoom;
  readonly #resources: Resources;
  readonly #hub: FeedHub;
  readonly #follow: boolean;
  readonly #narrowing: Narrowing | undefined;
  #position: Position;
  /** The revision at which it has caught up. Undefined once it has said so. */
  #syncAt: number | undefined;
  /** Where it must still catch up to, after the list from which it has started again. */
  #thenSyncAt: number | undefined;
  /** It was opened from before an erasure, whose id the hub may still have for feeds that were open. */
  #openedTooEarly: boolean;
  #opening: { readonly chunks: Iterator<FeedEvent[]>; readonly version: Disposable } | undefined;
  #borrowed: Segment | undefined;
  #waiter: Waiter | undefined;
  readonly #heart: Heartbeat;
  #ending = false;

  /** @internal Refuses a position that cannot be used. */
  static open(context: Context, name: string, options: FeedOptions): Promise<Feed> {
    return Resources.build(async (resources) => {
      const asked = Filter.parse(options, context.limits);
      const from = checkMoment('from', options.from);
      let { after } = options;
      if (after !== undefined) checkRevisionNumber('after', after);
      admitFeed(context, resources);
      const filter =
        asked && context.feeds.queries.use(name, asked.key, resources, () => asked, asked.queries);
      const room = await holdFresh(context, name, resources);
      const { revision } = room.state;
      if (from !== undefined) after ??= await revisionOf(context.store, name, revision, from);
      if (after !== undefined && after > revision) throw futureRevision(after, revision);
      if (after !== undefined && after < revision) {
        if (options.pastSeconds) await checkRecent(context.store, name, after, options.pastSeconds);
        await checkKept(context.store, name, after);
      }
      return new Feed(context, room, resources, filter && new Narrowing(filter), { ...options, after });
    });
  }

  private constructor(
    context: Context,
    room: ResidentRoom,
    resources: Resources,
    narrowing: Narrowing | undefined,
    { after, follow = true, heartbeatSeconds }: FeedOptions,
  ) {
    this.#context = context;
    this.#room = room;
    this.#resources = resources;
    this.#follow = follow;
    this.#narrowing = narrowing;
    // The list and the position come from one state, which is why listing and then following has no gap.
    this.#syncAt = room.state.revision;
    this.#position = { revision: after ?? this.#syncAt, offset: 0 };
    if (after === undefined) {
      const version = new Resources();
      this.#openWith(holdPresent(context, room, version).tree, version);
    }
    this.#hub = context.feeds.add(this, room);
    this.#openedTooEarly = this.revision < this.#hub.erased;
    this.#heart = resources.use(new Heartbeat(heartbeatSeconds, () => this.wake()));
    resources.defer(() => {
      this.#closeOpening();
      this.#borrow(undefined);
      context.feeds.remove(this, room);
    });
  }

  /** The last revision that it has given whole, or at first the one that it starts from. */
  get revision(): number {
    return this.#position.revision;
  }

  /** Closing the stream closes the feed. */
  events(): AsyncStream<FeedEvent> {
    return AsyncStream.fromChunks({ next: () => this.#next(), close: () => this.close() });
  }

  /** Ends the feed at its next whole revision. One that has not caught up fails at once, with a 503. */
  end(): void {
    this.#ending = true;
    this.wake();
  }

  close(): void {
    this.#resources[Symbol.dispose]();
    this.wake();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  wake(): void {
    const waiter = this.#waiter;
    this.#waiter = undefined;
    waiter?.wake();
  }

  /** @internal The next chunk of `events()`, or else `waiter` is woken when it is worth asking again. */
  poll(waiter: Waiter): Next | Promise<Next> | typeof IDLE {
    const next = this.#step();
    if (next === IDLE) this.#waiter = waiter;
    return next;
  }

  #next(): Next | Promise<Next> {
    const next = this.#step();
    if (next !== IDLE) return next;
    return new Promise<void>((wake) => (this.#waiter = { wake })).then(() => this.#next());
  }

  #step(): Next | Promise<Next> | typeof IDLE {
    const { revision, offset } = this.#position;
    if (this.#resources.closed) return undefined;
    // Within a revision the segment is kept, for the reader that has the rest.
    if (offset === 0) this.#borrow(undefined);
    if (this.#syncAt !== undefined) {
      if (this.#ending) throw stopping();
      const listed = this.#opening?.chunks.next().value;
      if (listed) return listed;
      this.#closeOpening();
      if (this.#openedTooEarly) return this.#restartAt();
      if (revision >= this.#syncAt) {
        this.#syncAt = this.#thenSyncAt;
        this.#thenSyncAt = undefined;
        return [{ type: 'synced', revision }];
      }
    } else if (offset === 0) {
      if (this.#ending || !this.#follow) return undefined;
      if (this.#heart.due) {
        this.#heart.due = false;
        return [{ type: 'heartbeat', revision }];
      }
      if (revision >= this.#hub.revision) return IDLE;
    }
    const segment = this.#hub.segmentAt(this.#position);
    return segment ? this.#take(segment) : this.#readLog();
  }

  #take(segment: Segment): Next {
    const upTo = this.#syncAt ?? Number.POSITIVE_INFINITY;
    const events = segment.eventsFrom(this.#position, upTo);
    this.#position = segment.end.revision < upTo ? segment.end : { revision: upTo, offset: 0 };
    this.#borrow(segment);
    // Even when empty: a narrowed feed that finds nothing in a long log must still share the event loop.
    return this.#narrowing?.changes(events) ?? events;
  }

  async #readLog(): Promise<Next> {
    const reader = this.#borrowed?.reader;
    // Feeds that wait for memory must hold none, or they could wait for each other.
    this.#borrow(undefined);
    try {
      const crosses = () => this.revision < this.#hub.erased;
      const segment = crosses() ? undefined : await this.#hub.readLog(this.#position, reader);
      if (this.#resources.closed) return undefined;
      return segment && !crosses() ? this.#take(segment) : this.#restartAt();
    } catch (error) {
      if (this.#resources.closed) return undefined;
      if (error instanceof CrossesErasure) return this.#restartAt();
      const oldest = oldestKeptOf(error);
      if (oldest === undefined || !this.#hub.renumbered.has(this.revision)) throw error;
      return this.#restartAt(oldest);
    }
  }

  /** Starts again with the list at the last erasure, or at the `floor` to which its empty room has moved up. */
  async #restartAt(floor = 0): Promise<Next> {
    await Resources.build(async (version) => {
      const room = await holdFresh(this.#context, this.#room.name, version);
      this.#hub.extendTail();
      const { revision, tree } = await holdVersion(
        this.#context,
        room,
        Math.min(Math.max(floor, this.#hub.erased), room.state.revision),
        version,
      );
      this.#position = { revision, offset: 0 };
      const goal = this.#thenSyncAt ?? this.#syncAt ?? revision;
      this.#thenSyncAt = goal > revision ? goal : undefined;
      this.#syncAt = revision;
      this.#openedTooEarly = false;
      this.#narrowing?.restart();
      this.#openWith(tree, version);
    });
    if (this.#resources.closed) this.#closeOpening();
    return this.#next();
  }

  #openWith(tree: Tree<Entry>, version: Disposable): void {
    this.#opening = {
      chunks: openingList(this.revision, this.#narrowing?.filter.present(tree) ?? tree.chunks()),
      version,
    };
  }

  #closeOpening(): void {
    this.#opening?.version[Symbol.dispose]();
    this.#opening = undefined;
  }

  #borrow(segment: Segment | undefined): void {
    const { backlogs } = this.#context.feeds;
    if (segment) backlogs.lend(segment);
    if (this.#borrowed) backlogs.takeBack(this.#borrowed);
    this.#borrowed = segment;
  }
}

export function* openingList(revision: number, chunks: Iterable<readonly Entry[]>): Generator<FeedEvent[]> {
  yield [{ type: 'reset', revision }];
  for (const chunk of chunks) yield chunk.map((entry) => ({ type: 'present', entry }));
}
