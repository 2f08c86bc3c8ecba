import type { Work } from '../budget/work-queue.js';
import type { Context } from './context.js';
import { Expiry } from './expiry/expiry.js';
import type { Grace } from './expiry/grace.js';
import type { Retention } from './store.js';

const EXPIRY_MS = 250;
const POLL_MS = 1000;
const TIDY_MS = 10_000;

/** The timers of the work that no request asks for. Each finds work, and the work queue does it. */
export class Background {
  readonly #context: Context;
  readonly #grace: Grace;
  readonly #retention: Retention;
  readonly #idleMs: number;
  readonly #expiry: Expiry;
  readonly #forgetting: Work<string>;
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #running = new Map<string, Promise<void>>();
  #heldAfterTrim = 0;

  constructor(context: Context, grace: Grace, retention: Retention, idleMs: number) {
    const { freshness, feeds, residency, workQueue } = context;
    this.#context = context;
    this.#grace = grace;
    this.#retention = retention;
    this.#idleMs = idleMs;
    this.#expiry = new Expiry(context, grace);
    this.#forgetting = workQueue.kind(
      (name) => `forgetting ${name}`,
      (name: string) => this.#forget(name),
    );
    this.#every(EXPIRY_MS, 'expiry', () => this.#expiry.look());
    this.#every(POLL_MS, 'following', () => freshness.poll(feeds.followedRooms()));
    this.#every(POLL_MS, 'following rooms', () => context.activity.poll());
    this.#every(POLL_MS, 'unloading', () => residency.reviewRenewals());
    this.#every(Math.min(TIDY_MS, Math.max(EXPIRY_MS, idleMs / 2)), 'tidying', () => this.tidy());
    if (context.store.inMemory) this.#every(EXPIRY_MS, 'trimming', () => this.#trimIfGrown());
  }

  async tidy(): Promise<void> {
    this.#grace.prune();
    this.#context.residency.unloadIdle(this.#idleMs);
    await this.#trim();
    await this.#expiry.preloadDue();
  }

  async stop(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    await Promise.all([this.#context.workQueue.stop(), ...this.#running.values()]);
  }

  async #trim(): Promise<void> {
    const { store } = this.#context;
    const dead = await store.trim(this.#retention);
    this.#heldAfterTrim = store.heldBytes ?? 0;
    for (const name of dead) this.#forgetting.add(name);
    await this.#forgetting.idle();
  }

  /** History that is kept in memory could fill the budget between two regular trims. */
  #trimIfGrown(): Promise<void> | undefined {
    const { store, budget } = this.#context;
    return (store.heldBytes ?? 0) - this.#heldAfterTrim > budget.limit / 16 ? this.#trim() : undefined;
  }

  async #forget(name: string): Promise<void> {
    const { store, writer } = this.#context;
    await writer.write(name, { kind: 'forget', keptRevision: (await store.kept(name)).revision });
  }

  #every(ms: number, work: string, task: () => unknown): void {
    const startUnlessRunning = () => {
      if (this.#running.has(work)) return;
      const running = (async () => void (await task()))()
        .catch((error) => this.#context.observer.failed?.(work, error))
        .finally(() => this.#running.delete(work));
      this.#running.set(work, running);
    };
    this.#timers.push(setInterval(startUnlessRunning, ms).unref());
    startUnlessRunning();
  }
}
