import { StreamStateError } from './errors.js';

/** Gathers elements one by one, and then makes a stream S of them. */
export class Builder<T, S> {
  readonly #make: (elements: T[]) => S;
  #elements: T[] | undefined = [];

  /** @internal */
  constructor(make: (elements: T[]) => S) {
    this.#make = make;
  }

  add(element: T): this {
    this.#unbuilt().push(element);
    return this;
  }

  build(): S {
    const elements = this.#unbuilt();
    this.#elements = undefined;
    return this.#make(elements);
  }

  #unbuilt(): T[] {
    if (!this.#elements) throw new StreamStateError('The builder has already built its stream');
    return this.#elements;
  }
}
