type Listener<Values extends unknown[]> = (...values: Values) => void;

/**
 * The everyday part of Node's `EventEmitter`, which is enough for `once()` and `on()` of `node:events`. The
 * whole would be an eighth of a page's bundle, and its types would need `@types/node`.
 */
export class Emitter<Events extends Record<keyof Events, unknown[]>> {
  #entries: readonly { name: keyof Events; listener: Listener<never>; once: boolean }[] = [];

  on<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>): this {
    this.#entries = [...this.#entries, { name, listener, once: false }];
    return this;
  }

  once<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>): this {
    this.#entries = [...this.#entries, { name, listener, once: true }];
    return this;
  }

  off<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>): this {
    const last = this.#entries.findLast((entry) => entry.name === name && entry.listener === listener);
    this.#entries = this.#entries.filter((entry) => entry !== last);
    return this;
  }

  removeListener<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>): this {
    return this.off(name, listener);
  }

  removeAllListeners(name?: keyof Events): this {
    this.#entries = this.#entries.filter((entry) => name !== undefined && entry.name !== name);
    return this;
  }

  /** @internal An `error` that nobody listens for is thrown. */
  protected emit<Name extends keyof Events>(name: Name, ...values: Events[Name]): void {
    const called = this.#entries.filter((entry) => entry.name === name);
    if (name === 'error' && called.length === 0) throw values[0];
    this.#entries = this.#entries.filter((entry) => !(entry.once && entry.name === name));
    for (const { listener } of called) listener.apply(this, values as never);
  }
}
