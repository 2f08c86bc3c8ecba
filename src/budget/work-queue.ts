/**
 * Runs the work that no request waits for, a few tasks at a time. A restart can leave 40,000 rooms
 * due at once. Started together they would fill the memory and starve the store; here they are only
 * names in a set. The kinds of work take turns, so a backlog of one does not hold up another.
 */
export class WorkQueue {
  readonly #kinds: Work<never>[] = [];
  readonly #onError: (work: string, error: unknown) => void;
  #free: number;
  #turn = 0;
  #stopped = false;

  constructor(concurrency: number, onError: (work: string, error: unknown) => void) {
    this.#free = concurrency;
    this.#onError = onError;
  }

  /** `describe` names an item's task in the report of its failure. */
  kind<Item>(describe: (item: Item) => string, task: (item: Item) => unknown): Work<Item> {
    const run = async (item: Item) => {
      try {
        await task(item);
      } catch (error) {
        if (!this.#stopped) this.#onError(describe(item), error);
      }
    };
    const work = new Work(run, () => this.#startMore());
    this.#kinds.push(work as unknown as Work<never>);
    return work;
  }

  /** Drops what is waiting, takes no more, and resolves once the running tasks have ended. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.#kinds.map((work) => work.stop()));
  }

  #startMore(): void {
    for (let empty = 0; this.#free > 0 && empty < this.#kinds.length; ) {
      const running = this.#kinds[this.#turn++ % this.#kinds.length]?.startNext();
      empty = running ? 0 : empty + 1;
      if (!running) continue;
      this.#free--;
      void running.then(() => {
        this.#free++;
        this.#startMore();
      });
    }
  }
}

/** One kind of work, with the items that wait for it. */
export class Work<Item> {
  readonly #run: (item: Item) => Promise<void>;
  readonly #onAdd: () => void;
  readonly #waiting = new Set<Item>();
  /** Kept between calls, because a fresh iterator would step over every deleted item again. */
  readonly #front = this.#waiting.values();
  /** For each running item, whether it must run once more. */
  readonly #running = new Map<Item, boolean>();
  readonly #onIdle: (() => void)[] = [];
  #stopped = false;

  constructor(run: (item: Item) => Promise<void>, onAdd: () => void) {
    this.#run = run;
    this.#onAdd = onAdd;
  }

  get backlog(): number {
    return this.#waiting.size;
  }

  /** Does nothing if the item is waiting or running. */
  add(item: Item): void {
    if (this.#stopped || this.#running.has(item)) return;
    this.#waiting.add(item);
    this.#onAdd();
  }

  /** As `add`, but a run that has already started is followed by another. */
  addAgain(item: Item): void {
    if (this.#running.has(item)) this.#running.set(item, true);
    else this.add(item);
  }

  /** Runs an item without waiting for a place, for a task that will spend its time in another queue. */
  runNow(item: Item): void {
    if (this.#stopped || this.#running.has(item)) return;
    this.#waiting.delete(item);
    void this.#start(item);
  }

  clear(): void {
    this.#waiting.clear();
    this.#reportIdle();
  }

  /** Resolves once nothing is waiting or running. */
  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.#onIdle.push(resolve);
      this.#reportIdle();
    });
  }

  /** @internal */
  stop(): Promise<void> {
    this.#stopped = true;
    this.clear();
    return this.idle();
  }

  /** @internal */
  startNext(): Promise<void> | undefined {
    if (this.#waiting.size === 0) return undefined;
    const item = this.#front.next().value as Item;
    this.#waiting.delete(item);
    return this.#start(item);
  }

  async #start(item: Item): Promise<void> {
    this.#running.set(item, false);
    // The task starts after the caller has counted it, since it may itself add work.
    await undefined;
    await this.#run(item);
    const again = this.#running.get(item);
    this.#running.delete(item);
    if (again) this.add(item);
    this.#reportIdle();
  }

  #reportIdle(): void {
    if (this.#waiting.size + this.#running.size === 0)
      for (const resolve of this.#onIdle.splice(0)) resolve();
  }
}
