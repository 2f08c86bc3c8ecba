/** Calls a function when it is disposed of. A literal with `[Symbol.dispose]` is much slower to make. */
export class OnDispose implements Disposable {
  readonly #letGo: () => void;

  constructor(letGo: () => void) {
    this.#letGo = letGo;
  }

  [Symbol.dispose](): void {
    this.#letGo();
  }
}

/** What one read holds, to be let go together and once. Node 20 has no `DisposableStack`. */
export class Resources implements Disposable {
  #held: Disposable[] | undefined = [];

  /** Gives a read these resources, or lets them go if making it fails. */
  static async build<Read>(make: (resources: Resources) => Promise<Read>): Promise<Read> {
    const resources = new Resources();
    try {
      return await make(resources);
    } catch (error) {
      resources[Symbol.dispose]();
      throw error;
    }
  }

  get closed(): boolean {
    return !this.#held;
  }

  /** A resource that comes after the end is let go at once. */
  use<Resource extends Disposable>(resource: Resource): Resource {
    if (this.#held) this.#held.push(resource);
    else resource[Symbol.dispose]();
    return resource;
  }

  defer(letGo: () => void): void {
    this.use(new OnDispose(letGo));
  }

  [Symbol.dispose](): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const resource of held.reverse()) resource[Symbol.dispose]();
  }
}
