const MOST = 50;
/** Batches under way before further items are held back. Few, so that under load each is large. */
const AT_ONCE = 2;
/** An item is held back no longer than this, so that batches that are stuck do not stop the rest. */
const HOLD_MS = 50;

/**
 * Lets reads of different rooms share statements. On a quiet node each goes at once, by itself. On
 * a busy one, those that arrive while earlier batches are under way go together.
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
      if (this.#waiting.push({ item, resolve, reject }) === MOST || this.#underWay < AT_ONCE) this.#start();
      else this.#timer ??= setTimeout(() => this.#start(), HOLD_MS);
    });
  }

  #start(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const batch = this.#waiting.splice(0);
    this.#underWay++;
    this.#run(batch.map(({ item }) => item))
      .finally(() => {
        if (--this.#underWay < AT_ONCE && this.#waiting.length > 0) this.#start();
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
