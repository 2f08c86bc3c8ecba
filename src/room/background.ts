import type { Budget } from '../budget/budget.js';
import type { Expiry } from './expiry/expiry.js';
import type { Trimming } from './expiry/trimming.js';
import type { Residency } from './residency/residency.js';

const EXPIRY_MS = 250;
const REVIEW_MS = 1000;
const TIDY_MS = 10_000;

interface Parts {
  readonly expiry: Expiry;
  readonly trimming: Trimming;
  readonly residency: Residency;
  readonly budget: Pick<Budget, 'limit'>;
  readonly observer: { failed?(work: string, error: unknown): void };
}

/** The timers of the work that no request asks for. Each finds work, and the work queue does it. */
export class Background {
  readonly #parts: Parts;
  readonly #idleMs: number;
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #running = new Map<string, Promise<void>>();

  constructor(parts: Parts, idleMs: number) {
    const { expiry, trimming, residency, budget } = parts;
    this.#parts = parts;
    this.#idleMs = idleMs;
    this.every(EXPIRY_MS, 'expiry', () => expiry.look());
    this.every(REVIEW_MS, 'unloading', () => residency.reviewRenewals());
    this.every(Math.min(TIDY_MS, Math.max(EXPIRY_MS, idleMs / 2)), 'tidying', () => this.tidy());
    // History that is kept in memory could fill the budget between two regular trims.
    this.every(EXPIRY_MS, 'trimming', () => trimming.growth > budget.limit / 16 && trimming.trim());
  }

  async tidy(): Promise<void> {
    const { expiry, trimming, residency } = this.#parts;
    residency.unloadIdle(this.#idleMs);
    await trimming.trim();
    await expiry.preloadDue();
  }

  /** Runs `task` now and then every `ms`, unless its last run is still going. `work` names it in a failure. */
  every(ms: number, work: string, task: () => unknown): void {
    const startUnlessRunning = () => {
      if (this.#running.has(work)) return;
      const running = (async () => void (await task()))()
        .catch((error) => this.#parts.observer.failed?.(work, error))
        .finally(() => this.#running.delete(work));
      this.#running.set(work, running);
    };
    this.#timers.push(setInterval(startUnlessRunning, ms).unref());
    startUnlessRunning();
  }

  /** Resolves once the runs under way have ended. Stop the work queue too, since they may wait for it. */
  async stop(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    await Promise.all(this.#running.values());
  }
}
