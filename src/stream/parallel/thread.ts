import { Worker } from 'node:worker_threads';
import { ignore } from '../engine/promises.js';
import type { Reply, Request, Setup } from './messages.js';

/** A worker thread that answers one request at a time. */
export class Thread {
  readonly #worker: Worker;
  #answer: (reply: Reply) => void = ignore;
  #fail: (error: unknown) => void = ignore;
  #death: { error: unknown } | undefined;

  constructor(setup: Setup) {
    // A worker that starts from a file fails if it inherits --input-type, as it does under `node --eval`.
    const start = `import(${JSON.stringify(new URL('./worker.js', import.meta.url).href)})`;
    const die = (error: unknown) => {
      this.#death ??= { error };
      this.#fail(this.#death.error);
    };
    this.#worker = new Worker(start, { eval: true, workerData: setup })
      .on('message', (reply) => this.#answer(reply))
      .on('messageerror', die)
      .on('error', die)
      .on('exit', (code) => die(new Error(`A worker thread exited with code ${code}`)));
  }

  ask(request: Request): Promise<Reply> {
    return new Promise((answer, fail) => {
      if (this.#death) throw this.#death.error;
      this.#answer = answer;
      this.#fail = fail;
      this.#worker.postMessage(request);
    });
  }

  async stop(): Promise<void> {
    await this.#worker.terminate();
  }
}
