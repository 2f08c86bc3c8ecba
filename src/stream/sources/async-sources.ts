import { ignore, waitAtMost } from '../engine/promises.js';
import { type AsyncChunkSource, END } from '../engine/protocol.js';

/** As much of a web `ReadableStream` as is used, so that these types need no DOM library. */
export interface WebStream<T> {
  getReader(): {
    read(): Promise<{ done: boolean; value?: T }>;
    cancel(): Promise<void>;
    releaseLock(): void;
  };
}

interface NodeStream<T> extends AsyncIterable<T> {
  readonly readableObjectMode: boolean;
  readonly readableLength: number;
  /** Only a request that a server received has one. */
  readonly method?: unknown;
  iterator?(options: { destroyOnReturn: boolean }): AsyncIterator<T>;
  read(): T;
  resume(): void;
  destroy(): void;
  on(event: 'error', listener: () => void): void;
  [Symbol.asyncDispose]?(): Promise<void>;
}

/**
 * How long closing waits for a stream to let go. One that is fed by an idle generator, or that reads a
 * silent pipe, never does. A file is given longer, because its owner may want to move it next.
 */
const RELEASE_MS = 100;
const FILE_RELEASE_MS = 2000;

/** One element a chunk: to wait for a second would hold back the first. */
function iterated<T>(iterable: AsyncIterable<T>): AsyncChunkSource<T> {
  let iterator: AsyncIterator<T> | undefined;
  let state: 'idle' | 'reading' | 'finished' = 'idle';
  const read = (step: IteratorResult<T>) => {
    state = step.done ? 'finished' : 'idle';
    return step.done ? END : [step.value];
  };
  const fail = (error: unknown) => {
    state = 'finished';
    throw error;
  };
  return {
    next() {
      iterator ??= iterable[Symbol.asyncIterator]();
      state = 'reading';
      return Promise.resolve(iterator.next()).then(read, fail);
    },
    close() {
      if (state === 'finished') return;
      const returned = (iterator ?? (iterable as Partial<AsyncIterator<T>>)).return?.();
      if (state === 'idle') return returned;
      // A generator answers return() only after the pending next(), which may be never.
      Promise.resolve(returned).catch(ignore);
    },
  };
}

function ofNodeStream<T>(stream: NodeStream<T>): AsyncChunkSource<T> {
  // An error before the terminal must not end the process. The first read reports it.
  stream.on('error', ignore);
  const isRequest = typeof stream.method === 'string' && 'headers' in stream;
  let iterator: AsyncIterator<T> | undefined;
  return {
    async next(wanted) {
      iterator ??= stream.iterator?.({ destroyOnReturn: false }) ?? stream[Symbol.asyncIterator]();
      const step = await iterator.next();
      if (step.done) return END;
      const chunk = [step.value];
      // Only what is buffered now: each read may make the stream produce another.
      const most = stream.readableObjectMode ? Math.min(wanted, 1 + stream.readableLength) : 1;
      while (chunk.length < most) {
        const element = stream.read();
        if (element === null) break;
        chunk.push(element);
      }
      return chunk;
    },
    close() {
      if (isRequest) {
        // Destroying it would take the socket from the reply. The rest is dropped, as an unread body is.
        Promise.resolve(iterator?.return?.()).then(() => stream.resume(), ignore);
        return;
      }
      stream.destroy();
      const released = stream[Symbol.asyncDispose]?.().catch(ignore);
      return waitAtMost('fd' in stream ? FILE_RELEASE_MS : RELEASE_MS, released);
    },
  };
}

function ofWebStream<T>(stream: WebStream<T>): AsyncChunkSource<T> {
  const reader = stream.getReader();
  const elements: AsyncIterableIterator<T> = {
    [Symbol.asyncIterator]: () => elements,
    next: () => reader.read() as Promise<IteratorResult<T>>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  };
  const { next, close } = iterated(elements);
  return {
    next,
    close() {
      const cancelled = close?.();
      reader.releaseLock();
      return cancelled && waitAtMost(RELEASE_MS, cancelled);
    },
  };
}

/** A source over `input` if that is an async iterable, a Node stream or a web stream. */
export function asyncSourceOf<T>(input: unknown): AsyncChunkSource<T> | undefined {
  const duck = input as Partial<WebStream<T> & NodeStream<T>> | null | undefined;
  if (typeof duck?.getReader === 'function') return ofWebStream(input as WebStream<T>);
  if (typeof duck?.[Symbol.asyncIterator] !== 'function') return undefined;
  const fromNode = typeof duck.destroy === 'function' && typeof duck.readableObjectMode === 'boolean';
  return fromNode ? ofNodeStream(input as NodeStream<T>) : iterated(input as AsyncIterable<T>);
}
