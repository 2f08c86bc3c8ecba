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
    this.use({ [Symbol.dispose]: letGo });
  }

  [Symbol.dispose](): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const resource of held.reverse()) resource[Symbol.dispose]();
  }
}
