import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { notApplied, outcomeUnknown, Problem } from '../../../model/problem.js';
import type { Engine } from './engine.js';

type Method = keyof Engine;
export type Call = [id: number, method: Method, ...parameters: unknown[]];
export type Reply = [
  id: number,
  result: unknown,
  problem?: [number, Problem['code'], string, Problem['members']],
];

/** How long a disk may hang before callers are told. Opening and trimming take as long as they need. */
const PATIENCE_SECONDS = 30;
const UNHURRIED: readonly Method[] = ['describe', 'trim'];

interface Waiting {
  readonly method: Method;
  readonly resolve: (result: never) => void;
  readonly reject: (problem: Error) => void;
  /** Counted by a timer, not read off a clock, so that a pause of the whole process fails nothing. */
  seconds: number;
}

/** Calls the engine in its thread. Calls start in the order in which they are made. */
export class WorkerLink {
  readonly #worker: Worker;
  readonly #exited: Promise<void>;
  readonly #waiting = new Map<number, Waiting>();
  #lastId = 0;
  /** Why no more calls are taken. */
  #ended: string | undefined;

  constructor(directory: string) {
    this.#worker = new Worker(createRequire(import.meta.url).resolve('#sqlite-worker'), {
      workerData: directory,
      // The process's own flags, such as a loader or --input-type, can stop a worker from starting.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 12 },
    });
    const timer = setInterval(() => this.#tick(), 1000).unref();
    let crash: Error | undefined;
    this.#worker.on('message', (reply: Reply) => this.#settle(reply));
    this.#worker.on('error', (error) => {
      crash = error;
    });
    this.#exited = new Promise((resolve) => {
      this.#worker.once('exit', () => {
        clearInterval(timer);
        this.#ended ??= `The store has stopped: ${crash?.message}.`;
        for (const [id, { method, reject }] of this.#waiting) {
          if (method === 'describe' && crash) reject(crash);
          this.#fail(id, this.#ended);
        }
        resolve();
      });
    });
  }

  call<M extends Method>(method: M, ...parameters: Parameters<Engine[M]>) {
    return new Promise<Awaited<ReturnType<Engine[M]>>>((resolve, reject) => {
      if (this.#ended) throw notApplied(this.#ended);
      this.#worker.postMessage([++this.#lastId, method, ...parameters] satisfies Call);
      this.#waiting.set(this.#lastId, { method, resolve, reject, seconds: 0 });
    });
  }

  /** Resolves when the thread has gone, and with it every lock and open file. */
  async close(): Promise<void> {
    const closing = this.#ended ? undefined : this.call('close');
    this.#ended ??= 'The store is closed.';
    await closing;
    await this.#exited;
  }

  #settle([id, result, problem]: Reply): void {
    const waiting = this.#waiting.get(id);
    this.#waiting.delete(id);
    if (problem) waiting?.reject(new Problem(...problem));
    else waiting?.resolve(result as never);
  }

  #tick(): void {
    for (const [id, waiting] of this.#waiting) {
      if (UNHURRIED.includes(waiting.method) || ++waiting.seconds <= PATIENCE_SECONDS) continue;
      this.#fail(id, `The store has not answered for ${PATIENCE_SECONDS} seconds.`);
    }
  }

  #fail(id: number, why: string): void {
    const waiting = this.#waiting.get(id);
    this.#waiting.delete(id);
    waiting?.reject(waiting.method === 'commit' ? outcomeUnknown(why) : notApplied(why));
  }
}
