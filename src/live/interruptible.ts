import { AsyncStream } from '../stream/index.js';
import { onAbort } from './signals.js';

/**
 * A generator that can be left at any moment. A plain one queues `return()` behind a pending
 * `next()`, which on a quiet socket holds the connection; this one first aborts what it waits for.
 */
export function interruptible<Item>(
  signal: AbortSignal | undefined,
  generate: (signal: AbortSignal) => AsyncGenerator<Item, void>,
): AsyncIterableIterator<Item> {
  const stop = new AbortController();
  const left = Symbol('left');
  async function* run() {
    const detach = onAbort([signal], (reason) => stop.abort(reason));
    try {
      yield* generate(stop.signal);
    } catch (error) {
      if (error !== left) throw error;
    } finally {
      detach();
    }
  }
  const items = run();
  return {
    next: () => items.next(),
    return: () => {
      stop.abort(left);
      return items.return();
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

/** A stream over the chunks of such a generator. Closing the stream releases the connection. */
export function streamOf<Item>(
  signal: AbortSignal | undefined,
  generate: (signal: AbortSignal) => AsyncGenerator<readonly Item[], void>,
): AsyncStream<Item> {
  const chunks = interruptible(signal, generate);
  return AsyncStream.fromChunks<Item>({
    next: async () => (await chunks.next()).value,
    close: () => chunks.return?.(),
  }).withSignal(signal);
}
