import { Resources } from '../../budget/resources.js';
import type { Work, WorkQueue } from '../../budget/work-queue.js';
import { Pace } from '../../stream/pace.js';
import type { Versions } from '../read/versions.js';
import type { Residency } from '../residency/residency.js';
import type { RoomInfo, Store } from '../store.js';
import type { Tails } from './tails.js';

const POLL_MS = 1000;

interface Parts {
  readonly store: Store;
  readonly workQueue: WorkQueue;
  readonly residency: Pick<Residency, 'peek'>;
  readonly versions: Versions;
}

/**
 * Learns what other nodes have written to followed rooms: at once by the store's hints, and by one poll a
 * second for all rooms in case a hint is lost. A room that is in memory is then fetched, which publishes
 * its changes. Of any other, the tail only learns the revision, and cursors read the log.
 */
export class OtherNodes {
  readonly #parts: Parts;
  readonly #tails: Tails;
  readonly #looks: Work<string>;
  readonly #polls: Work<undefined>;
  /** Rooms whose look has failed. No later poll need tell of them again, so they are tried with the next. */
  readonly #failed = new Set<string>();
  /** The next poll asks which rooms have changed since this. */
  #mark: Promise<string> | undefined;
  #listeners = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(parts: Parts, tails: Tails) {
    const { store, workQueue } = parts;
    this.#parts = parts;
    this.#tails = tails;
    this.#looks = workQueue.kind(
      (room) => `following ${room}`,
      (room: string) => this.#look(room),
    );
    this.#polls = workQueue.kind(
      () => 'following',
      () => this.#poll(),
    );
    store.watch?.((room) => this.#lookSoon(room));
    store.watchEpoch?.(() => (this.#mark = undefined));
  }

  /** Polls for as long as `resources` last. No write that comes after it has resolved is missed. */
  async listen(resources: Resources): Promise<void> {
    const { store } = this.#parts;
    if (!store.activity) return;
    if (this.#listeners++ === 0)
      this.#timer = setInterval(() => this.#polls.runNow(undefined), POLL_MS).unref();
    resources.defer(() => {
      if (--this.#listeners > 0) return;
      clearInterval(this.#timer);
      this.#mark = undefined;
    });
    this.#mark ??= store.activity(undefined).then(
      ({ mark }) => mark,
      (error) => {
        this.#mark = undefined;
        throw error;
      },
    );
    await this.#mark;
  }

  async #poll(): Promise<void> {
    const { store, residency } = this.#parts;
    const asked = this.#mark;
    const news = asked && (await store.activity?.(await asked));
    if (!news || asked !== this.#mark) return;
    this.#mark = Promise.resolve(news.mark);
    const stale = new Set(this.#failed);
    this.#failed.clear();
    const pace = new Pace();
    for (const [room, revision] of news.rooms) {
      const resident = residency.peek(room);
      if (!resident) this.#tails.moved(room, { revision });
      else if (resident.state.revision < revision) stale.add(room);
      if (pace.due) await pace.rest();
    }
    for (const room of news.mayBeForgotten ? this.#tails.rooms() : []) {
      if (news.mayBeForgotten?.(room)) stale.add(room);
      if (pace.due) await pace.rest();
    }
    for (const room of stale) this.#lookSoon(room);
  }

  #lookSoon(room: string): void {
    if (this.#tails.follows(room)) this.#looks.addAgain(room);
  }

  async #look(room: string): Promise<void> {
    const { store, residency, versions } = this.#parts;
    try {
      using held = new Resources();
      const head = residency.peek(room) && (await versions.holdFresh(room, held, 'passing')).state.head;
      const inUse = head ? head.stored && head : await lookUp(store, room);
      if (inUse) this.#tails.moved(room, inUse);
      else this.#tails.mayBeForgotten(room);
    } catch (error) {
      this.#failed.add(room);
      throw error;
    }
  }
}

/** Undefined for a room that has no occupant, capacity or kept history. */
export async function lookUp(store: Pick<Store, 'list'>, room: string): Promise<RoomInfo | undefined> {
  const [first] = await store.list({ prefix: room, after: '', limit: 1 });
  return first?.room === room ? first : undefined;
}
