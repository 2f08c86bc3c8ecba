import { identity } from './collect/collector.js';
import type { Terminal } from './collect/sinks.js';
import { AsyncReader, closeAfterFailure, woken } from './engine/async-reader.js';
import { ALL, type AsyncChunkSource, CLAIM, END, type Plan, WAIT } from './engine/protocol.js';
import { describe } from './errors.js';
import { AsyncLazyList } from './lazy-list.js';
import { Pace } from './pace.js';
import { Pipeline } from './pipeline.js';
import { generate, iterate } from './sources/generated.js';
import { type ElementOf, type Input, planOf, type Zipped } from './sources/input.js';
import type { Text } from './sources/line-splitter.js';
import { type LineOptions, lines, type NdjsonOptions, ndjson } from './sources/lines.js';
import { concat, merge, zip } from './sources/several.js';
import { planOfChunks } from './sources/sources.js';

declare module './pipeline.js' {
  interface Forms<T> {
    async: AsyncStream<T>;
  }
}

/**
 * A lazy, single-use sequence whose source and callbacks may wait. Its terminals give promises, and
 * share the event loop however long they run.
 */
export class AsyncStream<T> extends Pipeline<T, 'async'> implements AsyncIterable<T>, AsyncDisposable {
  private constructor(plan: Plan<T>) {
    super(plan, true);
  }

  static of<T>(...elements: T[]): AsyncStream<T> {
    return AsyncStream.from(elements);
  }

  static empty<T = never>(): AsyncStream<T> {
    return AsyncStream.of();
  }

  static from<T>(input: Input<T>): AsyncStream<T> {
    return new AsyncStream(planOf('from', input, true));
  }

  static fromChunks<T>(source: AsyncChunkSource<T>): AsyncStream<T> {
    return new AsyncStream(planOfChunks(source, true));
  }

  static generate<T>(supplier: () => T | PromiseLike<T>): AsyncStream<T> {
    return new AsyncStream(generate(supplier, true));
  }

  static iterate<T>(seed: T, next: (previous: T) => T | PromiseLike<T>): AsyncStream<T>;
  static iterate<T>(
    seed: T,
    hasNext: (element: T) => unknown,
    next: (previous: T) => T | PromiseLike<T>,
  ): AsyncStream<T>;
  static iterate<T>(seed: T, ...steps: ((previous: T) => unknown)[]) {
    return new AsyncStream(iterate(seed, steps, true));
  }

  static concat<T>(...inputs: Input<T>[]): AsyncStream<T> {
    return new AsyncStream(concat(inputs, true));
  }

  /** Tuples of one element from each input, until the shortest ends. */
  static zip<I extends Input<unknown>[]>(...inputs: I): AsyncStream<Zipped<I>> {
    return new AsyncStream(zip<Zipped<I>>(inputs, true));
  }

  /** The elements of all inputs as they come. Those of one input keep their order. */
  static merge<I extends Input<unknown>[]>(...inputs: I): AsyncStream<ElementOf<I[number]>> {
    return new AsyncStream(merge(inputs));
  }

  /** The lines of a text, or of its pieces, without their endings. */
  static lines(input: Text | Input<Text>, options?: LineOptions): AsyncStream<string> {
    return new AsyncStream(lines(input, true, options));
  }

  /** One JSON value for each line that is not blank. */
  static ndjson<T = unknown>(input: Text | Input<Text>, options?: NdjsonOptions<T>): AsyncStream<T> {
    return new AsyncStream(ndjson(input, true, options));
  }

  /** An abort closes the stream, and its terminal rejects with the signal's reason. */
  withSignal(signal: AbortSignal | undefined): AsyncStream<T> {
    return this.extend((plan) => {
      if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
        throw new TypeError(`withSignal needs an AbortSignal, not ${describe(signal)}`);
      }
      if (signal) plan.chain.abortOn(signal);
      return plan;
    });
  }

  toLazyList(): AsyncLazyList<T> {
    return new AsyncLazyList(this.follow(this[CLAIM]()));
  }

  /** Non-empty chunks, not to be changed. One that no stage altered is the source's own array. */
  chunks(): AsyncIterableIterator<readonly T[]> &
    AsyncDisposable & { return(): Promise<IteratorResult<readonly T[]>> } {
    return new AsyncReader(this[CLAIM](), ALL, (chunk) => [chunk]);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return new AsyncReader<T, T>(this[CLAIM](), 1, identity);
  }

  /** Closes the source and runs the handlers, once. A terminal that is still running rejects. */
  async close(): Promise<void> {
    await this.chain.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  protected follow<R>(plan: Plan<R>): AsyncStream<R> {
    return new AsyncStream(plan);
  }

  /** @internal */
  protected async run<U, R>(prepare: (plan: Plan<T>) => Terminal<U, R>): Promise<R> {
    const claimed = this[CLAIM]();
    const { chain } = claimed;
    try {
      chain.check();
      chain.paced = true;
      const [plan, sink] = prepare(claimed);
      const pull = plan.open(Infinity);
      const pace = new Pace();
      for (let chunk = pull(ALL); chunk !== END; chunk = pull(ALL)) {
        if (chunk === WAIT) await woken(chain);
        else {
          sink.accept(chunk);
          if (pace.due) await pace.rest();
        }
        chain.check();
      }
      chain.check();
      const closing = chain.close();
      if (closing) await closing;
      return sink.result();
    } catch (error) {
      await closeAfterFailure(chain);
      throw error;
    }
  }
}
