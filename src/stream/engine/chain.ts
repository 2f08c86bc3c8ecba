import { StreamStateError } from '../errors.js';
import { ignore, isThenable } from './promises.js';

type Closer = () => unknown;

/** Runs every closer in order, each after the one before has settled, and throws the first failure. */
function runAll(closers: Closer[], failures: unknown[]): void | Promise<void> {
  for (let closer = closers.shift(); closer; closer = closers.shift()) {
    try {
      const result = closer();
      if (isThenable(result)) {
        return Promise.resolve(result)
          .catch((error) => failures.push(error))
          .then(() => runAll(closers, failures));
      }
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

/** What a source and all the streams made from it share. Closing any of them closes this. */
export class Chain {
  parallelism = 1;
  /** Whether an asynchronous terminal runs it, so that long loops must share the event loop. */
  paced = false;
  /** Whether reading the source has effects, so that no stage may read on to fill a chunk. */
  stepwise = false;
  /** No more user code may be called: this chain is closed, or is about to be by one that reads it. */
  halted = false;
  /** The name of a stage that looks across elements, and so cannot run on separate parts of the source. */
  spanning: string | undefined;
  /** Tells a waiting terminal to pull again. */
  wake: () => void = ignore;
  /** The collections being read, which a terminal may not add to. */
  readonly origins: unknown[] = [];
  readonly #closers: Closer[] = [];
  /** These run last, so that a signal is still heard while an earlier closer hangs. */
  readonly #unlisteners: Closer[] = [];
  #stopWaiting: (reason: unknown) => void = ignore;
  #closed = false;
  #closing: void | Promise<void> = undefined;
  #aborted: AbortSignal | undefined;

  get closed(): boolean {
    return this.#closed;
  }

  check(): void {
    if (this.#aborted) throw this.#aborted.reason;
    if (this.#closed) throw new StreamStateError('The stream has been closed');
  }

  onClose(closer: Closer): void {
    if (!this.#closed) this.#closers.push(closer);
    else Promise.resolve(closer()).catch(ignore);
  }

  /** For what a stage holds, which is let go before the source and the user's handlers. */
  onCloseFirst(closer: Closer): void {
    this.#closers.unshift(closer);
  }

  /** Later calls wait for the first, which alone is told of a failure. */
  close(): void | Promise<void> {
    if (this.#closed) return this.#closing?.catch(ignore);
    this.#closed = this.halted = true;
    this.wake();
    this.#closers.push(...this.#unlisteners);
    const closing = runAll(this.#closers, []);
    if (!closing) return;
    this.#closing = new Promise((resolve, reject) => {
      this.#stopWaiting = reject;
      closing.then(resolve, reject);
    });
    return this.#closing;
  }

  /** Closes on the way out of a failure, which a failure to close must not hide. */
  abandon(): void | Promise<void> {
    try {
      return this.close()?.catch(ignore);
    } catch {}
  }

  /** Runs a step of building a stream. If that fails, nobody is left with a stream to close. */
  guard<R>(build: () => R): R {
    try {
      return build();
    } catch (error) {
      this.abandon();
      throw error;
    }
  }

  abortOn(signal: AbortSignal): void {
    if (this.#closed) return;
    const abort = () => {
      if (this.#closed) return this.#stopWaiting(signal.reason);
      this.#aborted = signal;
      this.abandon();
    };
    signal.addEventListener('abort', abort);
    this.#unlisteners.push(() => signal.removeEventListener('abort', abort));
    if (signal.aborted) abort();
  }
}
