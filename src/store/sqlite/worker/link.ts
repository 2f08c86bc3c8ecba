import { notApplied, outcomeUnknown } from '../../../model/problem.js';
import type { Description } from './engine.js';
import { errorOf, isDurableWrite } from './failure.js';
import type { CallMessage, Calls, Method, Reply } from './protocol.js';
import { startThread, type Thread } from './start-thread.js';

/** How long a disk may hang before callers are told. Opening and trimming take as long as they need. */
const TIMEOUT_SECONDS = 30;
const UNHURRIED: readonly Method[] = ['describe', 'trim'];

interface Waiting {
  readonly method: Method;
  readonly resolve: (result: never) => void;
  readonly reject: (problem: Error) => void;
  /** Counted by a timer, not read off a clock, so that a pause of the whole process fails nothing. */
  seconds: number;
}

/**
 * Calls the engine in its thread. Calls start in the order in which they are made. A thread that
 * dies fails the calls that it held, and another is started at the next tick.
 */
export class WorkerLink {
  /** Hears from each new thread, before any call to that thread is answered. */
  onRestart: (description: Description) => void = () => {};
  readonly #directory: string;
  readonly #startThread: typeof startThread;
  readonly #waiting = new Map<number, Waiting>();
  readonly #backups = new Set<Promise<void>>();
  readonly #timer = setInterval(() => this.#tick(), 1000).unref();
  #epoch: string | undefined;
  #thread: Thread | undefined;
  #exited: Promise<void> | undefined;
  #lastId = 0;
  /** Why no calls are taken. */
  #refusal: string | undefined;
  #closed = false;

  constructor(directory: string, start = startThread) {
    this.#directory = directory;
    this.#startThread = start;
  }

  async start(): Promise<Description> {
    const thread = this.#startThread({ directory: this.#directory, epoch: this.#epoch });
    this.#thread = thread;
    let crash: Error | undefined;
    thread.on('message', (reply: Reply) => this.#settle(reply));
    thread.on('error', (error) => {
      // The driver is an optional dependency, so that the rest installs where it has no binary.
      crash = 'code' in error && error.code === 'ERR_MODULE_NOT_FOUND' ? noDriver(error) : error;
    });
    this.#exited = new Promise((resolve) => thread.on('exit', () => resolve(this.#lose(crash))));
    const description = await this.#send('describe');
    this.#epoch = description.epoch;
    return description;
  }

  call<M extends Method>(method: M, ...parameters: Parameters<Calls[M]>) {
    return this.#refusal ? Promise.reject(notApplied(this.#refusal)) : this.#send(method, ...parameters);
  }

  /** In a thread of its own, so that it holds up neither the engine nor the caller. */
  async backUp(file: string): Promise<void> {
    if (this.#refusal) throw notApplied(this.#refusal);
    const thread = this.#startThread({ directory: this.#directory, backup: file });
    const backup = new Promise<void>((resolve, reject) => {
      thread.on('error', reject);
      thread.on('exit', (code) => (code === 0 ? resolve() : reject(new Error('the backup was cut short'))));
    });
    this.#backups.add(backup);
    await backup.finally(() => this.#backups.delete(backup));
  }

  /** Resolves when the thread has gone, and with it every lock and open file. */
  async close(): Promise<void> {
    while (this.#backups.size > 0) await Promise.allSettled(this.#backups);
    // A thread that dies instead of closing has lost nothing, and has let go of the file all the same.
    const closing = this.#closed ? undefined : this.#thread && this.#send('close');
    this.#closed = true;
    this.#refusal = 'The store is closed.';
    try {
      await closing?.catch((error) => (this.#thread ? Promise.reject(error) : undefined));
      await this.#exited;
    } finally {
      clearInterval(this.#timer);
    }
  }

  #send<M extends Method>(method: M, ...parameters: Parameters<Calls[M]>) {
    return new Promise<Awaited<ReturnType<Calls[M]>>>((resolve, reject) => {
      this.#thread?.postMessage([++this.#lastId, method, ...parameters] satisfies CallMessage);
      this.#waiting.set(this.#lastId, { method, resolve, reject, seconds: 0 });
    });
  }

  #settle([id, result, failure]: Reply): void {
    const waiting = this.#waiting.get(id);
    this.#waiting.delete(id);
    if (failure) waiting?.reject(errorOf(failure));
    else waiting?.resolve(result as never);
  }

  #lose(crash: Error | undefined): void {
    this.#thread = undefined;
    const why = `The store's thread has stopped${crash ? `: ${crash.message}` : ''}.`;
    if (!this.#closed) this.#refusal = why;
    for (const [id, { method, reject }] of this.#waiting) {
      if (method === 'describe' && crash) reject(crash);
      this.#fail(id, why);
    }
  }

  async #restart(): Promise<void> {
    try {
      const description = await this.start();
      if (this.#closed) return;
      this.onRestart(description);
      this.#refusal = undefined;
    } catch {
      // End a thread that lives on without having answered, so that a later tick starts another.
      if (this.#thread && !this.#closed) this.#send('close').catch(() => {});
    }
  }

  #tick(): void {
    if (!this.#thread && !this.#closed) void this.#restart();
    for (const [id, waiting] of this.#waiting) {
      if (UNHURRIED.includes(waiting.method) || ++waiting.seconds <= TIMEOUT_SECONDS) continue;
      this.#fail(id, `The store has not answered for ${TIMEOUT_SECONDS} seconds.`);
    }
  }

  #fail(id: number, why: string): void {
    const waiting = this.#waiting.get(id);
    this.#waiting.delete(id);
    waiting?.reject(isDurableWrite(waiting.method) ? outcomeUnknown(why) : notApplied(why));
  }
}

function noDriver(cause: Error): Error {
  const platform = `${process.platform} on ${process.arch}`;
  const advice = 'install with optional dependencies, or use a memory or PostgreSQL store';
  return new Error(`SQLite is not installed for ${platform} (${cause.message}); ${advice}`, { cause });
}
