const MOST = 50;
/** Batches under way before further items are held back. Few, so that under load each is large. */
const AT_ONCE = 2;
/** An item is held back no longer than this, so that batches that are stuck do not stop the rest. */
const HOLD_MS = 50;

/**
 * Lets reads of different rooms share statements. Those of one turn of the event loop go together, such
 * as the rooms of one hint. On a busy node, so do those that arrive while earlier batches are under way.
 */
export class Batcher<Item, Result> {
  readonly #run: Run<Item, Result>;
  readonly #waiting: { item: Item; resolve(result: Result): void; reject(error: unknown): void }[] = [];
  #underWay = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(run: Run<Item, Result>) {
    this.#run = run;
  }

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      const count = this.#waiting.push({ item, resolve, reject });
      if (count === MOST) this.#start();
      else if (count === 1 && this.#underWay < AT_ONCE) setImmediate(() => this.#start());
      else if (count === 1) this.#timer = setTimeout(() => this.#start(), HOLD_MS);
    });
  }

  #start(): void {
    clearTimeout(this.#timer);
    const batch = this.#waiting.splice(0);
    if (batch.length === 0) return;
    this.#underWay++;
    this.#run(batch.map(({ item }) => item))
      .finally(() => {
        if (--this.#underWay < AT_ONCE) this.#start();
      })
      .then(
        (results) => {
          for (const [i, { resolve }] of batch.entries()) resolve(results[i] as Result);
        },
        (error) => {
          for (const { reject } of batch) reject(error);
        },
      );
  }
}

/** Gives a result for each item. */
type Run<Item, Result> = (items: Item[]) => Promise<Result[]>;
