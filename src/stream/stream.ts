import { AsyncStream } from './async-stream.js';
import { Builder } from './builder.js';
import { identity } from './collect/collector.js';
import type { Terminal } from './collect/sinks.js';
import { ALL, type ChunkSource, CLAIM, type Plan } from './engine/protocol.js';
import { Reader } from './engine/reader.js';
import { LazyList } from './lazy-list.js';
import { Pipeline } from './pipeline.js';
import { generate, iterate } from './sources/generated.js';
import { type AsyncInput, type Input, isIterable, planOf, type Zipped } from './sources/input.js';
import type { Text } from './sources/line-splitter.js';
import { type LineOptions, lines, type NdjsonOptions, ndjson } from './sources/lines.js';
import { concat, zip } from './sources/several.js';
import { planOfChunks, range } from './sources/sources.js';

declare module './pipeline.js' {
  interface Forms<T> {
    sync: Stream<T>;
  }
}

/** A lazy, single-use sequence whose terminals answer at once. */
export class Stream<T> extends Pipeline<T, 'sync'> implements Iterable<T>, Disposable {
  private constructor(plan: Plan<T>) {
    super(plan, false);
  }

  static of<T>(...elements: T[]): Stream<T> {
    return Stream.from(elements);
  }

  static empty<T = never>(): Stream<T> {
    return Stream.of();
  }

  static ofNullable<T>(element: T): Stream<NonNullable<T>> {
    return element === null || element === undefined ? Stream.empty() : Stream.of(element);
  }

  /** An async iterable, a Node stream or a web stream gives an `AsyncStream`. */
  static from<T>(input: Iterable<T>): Stream<T>;
  static from<T>(input: AsyncInput<T>): AsyncStream<T>;
  static from<T>(input: Input<T>) {
    return isIterable(input) ? new Stream(planOf<T>('from', input, false)) : AsyncStream.from(input);
  }

  static fromChunks<T>(source: ChunkSource<T>): Stream<T> {
    return new Stream(planOfChunks(source, false));
  }

  /** The integers from `start` up to, but without, `end`. */
  static range(start: number, end: number): Stream<number> {
    return Stream.fromChunks(range(start, end));
  }

  static rangeClosed(start: number, last: number): Stream<number> {
    return Stream.range(start, Number.isInteger(last) ? last + 1 : last);
  }

  static generate<T>(supplier: () => T): Stream<T> {
    return new Stream(generate(supplier, false));
  }

  static iterate<T>(seed: T, next: (previous: T) => T): Stream<T>;
  static iterate<T>(seed: T, hasNext: (element: T) => unknown, next: (previous: T) => T): Stream<T>;
  static iterate<T>(seed: T, ...steps: ((previous: T) => unknown)[]) {
    return new Stream(iterate(seed, steps, false));
  }

  /** One input after another. If any of them is asynchronous, so is the result. */
  static concat<T>(...inputs: Iterable<T>[]): Stream<T>;
  static concat<T>(...inputs: Input<T>[]): AsyncStream<T>;
  static concat<T>(...inputs: Input<T>[]) {
    return inputs.every(isIterable) ? new Stream(concat<T>(inputs, false)) : AsyncStream.concat(...inputs);
  }

  /** Tuples of one element from each input, until the shortest ends. */
  static zip<I extends Iterable<unknown>[]>(...inputs: I): Stream<Zipped<I>>;
  static zip<I extends Input<unknown>[]>(...inputs: I): AsyncStream<Zipped<I>>;
  static zip(...inputs: Input<unknown>[]): unknown {
    return inputs.every(isIterable) ? new Stream(zip(inputs, false)) : AsyncStream.zip(...inputs);
  }

  static builder<T>(): Builder<T, Stream<T>> {
    return new Builder((elements) => Stream.from(elements));
  }

  /** The lines of a text, or of its pieces, without their endings. */
  static lines(input: Text | Iterable<Text>, options?: LineOptions): Stream<string>;
  static lines(input: AsyncInput<Text>, options?: LineOptions): AsyncStream<string>;
  static lines(input: Text | Input<Text>, options?: LineOptions) {
    return isIterable(input) ? new Stream(lines(input, false, options)) : AsyncStream.lines(input, options);
  }

  /** One JSON value for each line that is not blank. */
  static ndjson<T = unknown>(input: Text | Iterable<Text>, options?: NdjsonOptions<T>): Stream<T>;
  static ndjson<T = unknown>(input: AsyncInput<Text>, options?: NdjsonOptions<T>): AsyncStream<T>;
  static ndjson<T>(input: Text | Input<Text>, options?: NdjsonOptions<T>) {
    return isIterable(input) ? new Stream(ndjson(input, false, options)) : AsyncStream.ndjson(input, options);
  }

  /** The same elements, for stages that wait and terminals that share the event loop. */
  toAsync(): AsyncStream<T> {
    return AsyncStream.from(this);
  }

  toLazyList(): LazyList<T> {
    return new LazyList(this.follow(this[CLAIM]()));
  }

  /** Non-empty chunks, not to be changed. One that no stage altered is the source's own array. */
  chunks(): IterableIterator<readonly T[]> & Disposable & { return(): IteratorResult<readonly T[]> } {
    return new Reader(this[CLAIM](), ALL, (chunk) => [chunk]);
  }

  [Symbol.iterator](): IterableIterator<T> {
    return new Reader<T, T>(this[CLAIM](), 1, identity);
  }

  /** Closes the source and runs the handlers, once. A terminal does this by itself. */
  close(): void {
    this.chain.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  protected follow<R>(plan: Plan<R>): Stream<R> {
    return new Stream(plan);
  }

  /** @internal */
  protected run<U, R>(prepare: (plan: Plan<T>) => Terminal<U, R>): R {
    const claimed = this[CLAIM]();
    const { chain } = claimed;
    try {
      const [plan, sink] = prepare(claimed);
      const pull = plan.open(Infinity);
      for (let chunk = pull(ALL); chunk && !chain.closed; chunk = pull(ALL)) sink.accept(chunk);
      chain.check();
      chain.close();
      return sink.result();
    } catch (error) {
      chain.abandon();
      throw error;
    }
  }
}
