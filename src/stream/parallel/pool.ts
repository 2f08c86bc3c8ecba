import type { Outcome, Part, Setup } from './messages.js';
import { Thread } from './thread.js';

/** Runs parts on up to `size` threads, each started when it is first needed. */
export class Pool {
  readonly #setup: Setup;
  readonly #size: number;
  readonly #threads: Thread[] = [];
  readonly #idle: Thread[] = [];
  readonly #waiting: ((thread: Thread) => void)[] = [];
  /** The line endings in all the parts given so far. */
  #endings = Promise.resolve(0);

  constructor(setup: Setup, size: number) {
    this.#setup = setup;
    this.#size = size;
  }

  /** Parts must be given in order. They start in that order, so none waits for a count that is not under way. */
  async run(part: Part): Promise<Outcome> {
    const before = this.#endings;
    const taken = this.#take();
    const first = taken.then((thread) => thread.ask(part));
    this.#endings = Promise.all([before, first]).then(
      ([sum, reply]) => sum + ('endings' in reply ? reply.endings : 0),
      // The part that failed is reported before any that follows it.
      () => 0,
    );
    const thread = await taken;
    let reply = await first;
    if ('endings' in reply) reply = await thread.ask({ endingsBefore: await before });
    const next = this.#waiting.shift();
    if (next) next(thread);
    else this.#idle.push(thread);
    return reply as Outcome;
  }

  async stop(): Promise<void> {
    await Promise.all(this.#threads.map((thread) => thread.stop()));
  }

  async #take(): Promise<Thread> {
    if (this.#idle.length > 0) return this.#idle.pop() as Thread;
    if (this.#threads.length === this.#size) return new Promise((give) => this.#waiting.push(give));
    const thread = new Thread(this.#setup);
    this.#threads.push(thread);
    return thread;
  }
}
