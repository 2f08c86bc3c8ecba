import { failing } from './engine/protocol.js';
import { StreamStateError } from './errors.js';
import type { Forms } from './pipeline.js';

/** Runs its stream at most once, on first use. A failure is remembered and thrown again. */
export class LazyList<T> implements Iterable<T>, Disposable {
  readonly #stream: Forms<T>['sync'];
  #outcome: (() => readonly T[]) | undefined;

  /** @internal */
  constructor(stream: Forms<T>['sync']) {
    this.#stream = stream;
  }

  /** The same frozen array every time. */
  toList(): readonly T[] {
    if (!this.#outcome) {
      this.#outcome = () => {
        throw new StreamStateError('A lazy list cannot be read by its own stream');
      };
      try {
        const list = this.#stream.toList();
        this.#outcome = () => list;
      } catch (error) {
        this.#outcome = failing(error);
      }
    }
    return this.#outcome();
  }

  get length(): number {
    return this.toList().length;
  }

  at(index: number): T | undefined {
    return this.toList().at(index);
  }

  toJSON(): readonly T[] {
    return this.toList();
  }

  [Symbol.iterator](): Iterator<T> {
    return this.toList()[Symbol.iterator]();
  }

  /** Closes the stream of a list that was never used. */
  close(): void {
    this.#stream.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** Runs its stream at most once, on first use, however many readers ask at the same time. */
export class AsyncLazyList<T> implements AsyncIterable<T>, AsyncDisposable {
  readonly #stream: Forms<T>['async'];
  #list: Promise<readonly T[]> | undefined;

  /** @internal */
  constructor(stream: Forms<T>['async']) {
    this.#stream = stream;
  }

  toList(): Promise<readonly T[]> {
    this.#list ??= this.#stream.toList();
    return this.#list;
  }

  get length(): Promise<number> {
    return this.toList().then((list) => list.length);
  }

  async at(index: number): Promise<T | undefined> {
    return (await this.toList()).at(index);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<T> {
    yield* await this.toList();
  }

  close(): Promise<void> {
    return this.#stream.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
