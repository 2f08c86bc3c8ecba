import { notApplied, outcomeUnknown, Problem } from '../../model/problem.js';
import { decideSweep } from '../expiry/sweep.js';
import { FeedHub, PAGE_CHANGES } from '../feed/feed-hub.js';
import { RoomState } from '../room-state.js';
import type { Change, Store, Update } from '../store.js';
import { type Surroundings, WorkingState } from '../write/working-state.js';
import { type Decide, type Group, type Placement, WriteQueue } from '../write/write-queue.js';

/** For metrics and logs. */
export interface Observer {
  /** A group of this many requests has waited this long for its room's mutex. */
  waited?(seconds: number, requests: number): void;
  committed?(requests: number, changes: number): void;
  expired?(occupants: number): void;
  /** Background work failed, and will be tried again. */
  failed?(work: string, error: unknown): void;
}

/** What a room in memory needs from the set that it belongs to. */
export interface Host extends Surroundings {
  readonly store: Store;
  readonly nodeSize: number | undefined;
  readonly observer: Observer;
  counted(growth: number): void;
}

/** A wait for the store's lock that is longer than this may have kept renewals out, on any node. */
const SLOW_LOCK_MS = 1000;

/** A room in memory: its published state, and the one path by which that changes. */
export class LiveRoom {
  /** The last state that is known to be stored. Readers see nothing else. */
  state: RoomState;
  /** Reads and feeds that need the room to stay in memory. */
  users = 0;
  /** Used since the last look for idle rooms. */
  touched = true;
  idleSince = 0;
  /** Until then some deadline is known only here, and unloading the room would expire someone early. */
  unstoredUntil = 0;
  /** The past version that was last asked for, since paging asks for it again. */
  past: Pick<RoomState, 'revision' | 'tree'> | undefined;
  hub: FeedHub | undefined;
  readonly #host: Host;
  readonly #queue: WriteQueue;
  #loaded = false;
  #fetching: Promise<void> | undefined;
  #nextFetch: Promise<void> | undefined;
  #disrupted = false;
  #graceFrom = 0;

  constructor(
    readonly name: string,
    host: Host,
  ) {
    this.#host = host;
    this.state = RoomState.empty(host.nodeSize);
    this.#queue = new WriteQueue(host.limits, (group) => this.#commit(group));
  }

  get inUse(): boolean {
    return this.users > 0 || this.#queue.busy || this.#fetching !== undefined;
  }

  write<Result>(decide: Decide<Result>, placement: Placement = 'in-turn'): Promise<Result> {
    return this.#queue.write(decide, placement);
  }

  /** The state after every write that has arrived. The mutex is held for one pointer read. */
  locked(): Promise<RoomState> {
    return this.#queue.read(() => this.state);
  }

  /** Makes `state` reflect every write acknowledged so far. Undefined when it already does. */
  refresh(): Promise<void> | undefined {
    if (!this.#host.store.shared) {
      // An unused room follows the store's floor, except while its first commit, which started from
      // an earlier floor, is under way: a reader would see the revision go back.
      if (this.#loaded && (this.state.head.stored || this.#queue.busy)) return undefined;
      return this.#fetching ?? this.#fetch();
    }
    if (!this.#fetching) return this.#nextFetch ?? this.#fetch();
    // The query under way may have started before another node's write, so wait for the one after it.
    const next = () => {
      this.#nextFetch = undefined;
      return this.#fetch();
    };
    this.#nextFetch ??= this.#fetching.then(next, next);
    return this.#nextFetch;
  }

  follow(): FeedHub {
    this.hub ??= new FeedHub(this.state.revision, () => {
      this.hub = undefined;
    });
    return this.hub;
  }

  /** Expires the leases that had lapsed at `cutoff`, a bounded number to a commit. */
  async sweep(cutoff: number, graceFrom: () => number): Promise<void> {
    for (let more = true; more; ) {
      const decide = (working: WorkingState) =>
        decideSweep(working, cutoff, Math.max(graceFrom(), this.#graceFrom));
      const result = await this.write(decide, 'last');
      this.#host.observer.expired?.(result.expired);
      more = result.more;
    }
  }

  /** Under the mutex: decide, store, publish. The queue replies once this has ended. */
  async #commit(group: Group): Promise<void> {
    const { store, observer } = this.#host;
    const started = performance.now();
    observer.waited?.((started - group.openedAt) / 1000, group.requests.length);
    let storing = false;
    try {
      if (!this.#loaded || (this.#fetching && !store.shared)) await (this.#fetching ?? this.#fetch());
      let base = this.state;
      const asked = store.shared ? performance.now() : undefined;
      const transaction = await store.begin(this.name, base.head);
      let outcome: ReturnType<WorkingState['finish']> | undefined;
      try {
        const slow = asked !== undefined && performance.now() - asked > SLOW_LOCK_MS;
        if (slow || this.#disrupted || this.#queue.turnedAway) this.#graceFrom = transaction.now;
        this.#queue.turnedAway = false;
        if (transaction.update) base = await this.#catchUp(base, transaction.update);
        const working = new WorkingState(base, transaction.now, this.#host);
        await group.decide(working);
        outcome = working.finish();
        this.unstoredUntil = Math.max(this.unstoredUntil, working.unstoredUntil);
      } finally {
        if (!outcome?.commit) transaction.release();
      }
      const { state, commit } = outcome;
      if (commit) {
        storing = true;
        await transaction.commit(commit);
        this.#disrupted = false;
        observer.committed?.(group.requests.length, commit.changes.length);
        if (commit.purge) this.past = undefined;
      }
      this.#publish(base, state, commit?.changes ?? []);
    } catch (error) {
      const failure =
        error instanceof Problem
          ? error
          : (storing ? outcomeUnknown : notApplied)('The store failed.', error);
      if (failure.status === 503 && !failure.members.limit) this.#disrupted = true;
      throw failure;
    }
  }

  #fetch(): Promise<void> {
    const fetch = async () => {
      const base = this.state;
      const update = await this.#host.store.fetch(this.name, this.#loaded ? base.head : undefined);
      if (update) await this.#catchUp(base, update);
      this.#loaded = true;
    };
    this.#fetching = fetch().finally(() => {
      this.#fetching = undefined;
    });
    return this.#fetching;
  }

  async #catchUp(base: RoomState, update: Update): Promise<RoomState> {
    try {
      if (!this.#loaded) this.#host.makeRoomFor(update.head.count);
    } catch (error) {
      // Opening the parts and leaving at once lets the store free what it holds for them.
      for await (const _ of update.parts) break;
      throw error;
    }
    const { state, changes } = await base.apply(update, this.hub ? PAGE_CHANGES : 0, this.#host.limits);
    if (update.whole) this.past = undefined;
    this.#publish(base, state, changes);
    return state;
  }

  /** On a shared store a fetch and a commit can race, each from its own `base`. The later version wins. */
  #publish(base: RoomState, state: RoomState, changes: readonly Change[] | undefined): void {
    const old = this.state;
    if (old !== base && old.head.version >= state.head.version && old.head !== base.head) return;
    this.state = state;
    this.#host.counted(state.head.count - old.head.count);
    this.hub?.publish(old.head, state.revision, changes);
  }
}
