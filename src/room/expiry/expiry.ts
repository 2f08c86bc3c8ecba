import { setImmediate as turn } from 'node:timers/promises';
import type { Work, WorkQueue } from '../../budget/work-queue.js';
import { Problem } from '../../model/problem.js';
import type { Loader } from '../residency/loader.js';
import type { Residency } from '../residency/residency.js';
import type { Store } from '../store.js';
import type { Writer } from '../write/writer.js';
import type { Grace } from './grace.js';

/** Being out of touch with the store, or frozen, for longer than this counts as an outage. */
const OUTAGE_MS = 1250;
/** Rooms that are due this soon are loaded ahead, so that loading does not make an expiry late. */
const PRELOAD_MS = 25_000;
/** With this many sweeps waiting, listing the due rooms again would only slow them down. */
const LONG_BACKLOG = 1000;

interface Parts {
  readonly store: Pick<Store, 'due'>;
  readonly writer: Writer;
  readonly residency: Residency;
  readonly loader: Loader;
  readonly observer: { expired?(occupants: number): void };
}

/** Finds the rooms that have lapsed leases, and sweeps them. The store knows when each room is next due. */
export class Expiry {
  readonly #parts: Parts;
  readonly #grace: Grace;
  readonly #sweeps: Work<string>;
  readonly #preloads: Work<string>;
  /** Rooms that could not be loaded, perhaps because other sweeps took the memory. Each finished sweep retries one. */
  #crowdedOut: string[] = [];
  #lastLook = 0;
  /** Every renewal that had arrived by this time has joined its room's queue. */
  #cutoff = 0;

  constructor(parts: Parts, grace: Grace, workQueue: WorkQueue) {
    this.#parts = parts;
    this.#grace = grace;
    this.#sweeps = workQueue.kind(
      (name) => `expiry in ${name}`,
      (name: string) => this.#sweep(name),
    );
    this.#preloads = workQueue.kind(
      (name) => `loading ${name}`,
      (name: string) => this.#preload(name),
    );
  }

  /** Called a few times a second. It does not wait for the sweeps, so their backlog is never an outage. */
  async look(): Promise<void> {
    const { store, writer } = this.#parts;
    const lastLook = this.#lastLook;
    // If the store cannot be asked, the next look counts as the first after an outage.
    this.#lastLook = 0;
    const onlyTheTime = this.#sweeps.backlog > LONG_BACKLOG;
    const { now, rooms } = await (onlyTheTime ? timeOf(store) : store.due(0)).catch((error) => {
      this.#sweeps.clear();
      this.#preloads.clear();
      throw error;
    });
    if (now - lastLook > OUTAGE_MS) this.#grace.afterOutage(now);
    this.#lastLook = now;
    this.#grace.prune();
    if (rooms.length === 0 && !onlyTheTime) return;
    // Timers run before sockets are read. Let in the renewals that had arrived by `now`, on new connections too.
    await turn();
    await turn();
    this.#cutoff = now;
    if (!onlyTheTime) this.#crowdedOut = [];
    for (const name of rooms) {
      // A sweep that is to wait behind an import must not take a place from the other rooms meanwhile.
      if (writer.hasLongWrite(name)) this.#sweeps.runNow(name);
      else this.#sweeps.add(name);
    }
  }

  async preloadDue(): Promise<void> {
    const { store, residency } = this.#parts;
    if (residency.tight) return;
    for (const name of (await store.due(PRELOAD_MS)).rooms)
      if (!residency.peek(name)) this.#preloads.add(name);
  }

  /** Each commit finds the room by its name, because it may be unloaded between two of them. */
  async #sweep(name: string): Promise<void> {
    const { writer, observer } = this.#parts;
    const sweep = { kind: 'sweep', cutoff: this.#cutoff } as const;
    for (let more = true; more; ) {
      const result = await writer.write(name, sweep).catch((error) => {
        this.#grace.unreachable(name);
        if (error instanceof Problem && error.members.limit) this.#crowdedOut.push(name);
        throw error;
      });
      observer.expired?.(result.expired);
      more = result.more;
    }
    const next = this.#crowdedOut.pop();
    if (next !== undefined) this.#sweeps.addAgain(next);
  }

  async #preload(name: string): Promise<void> {
    const { residency, loader } = this.#parts;
    if (residency.tight || residency.peek(name)) return;
    const room = residency.hold(name, 'passing');
    try {
      await loader.beforeRead(room);
    } finally {
      residency.release(room);
    }
  }
}

/** The store's time and no rooms, since none was due in 1970. */
function timeOf(store: Pick<Store, 'due'>): ReturnType<Store['due']> {
  return store.due(-Date.now());
}
