const SHOWN_OF_A_KIND = 5;

/** What an import left out or guessed. Past the first few of a kind, it only counts. */
export class Warnings {
  readonly #shown: string[] = [];
  readonly #counts = new Map<string, number>();

  /** `kind` is a plural that ends "There are 7 more …". */
  add(kind: string, text: string): void {
    const count = (this.#counts.get(kind) ?? 0) + 1;
    this.#counts.set(kind, count);
    if (count <= SHOWN_OF_A_KIND) this.#shown.push(text);
  }

  /** For what is worth saying once for a file. */
  once(kind: string, text: string): void {
    if (!this.#counts.has(kind)) this.add(kind, text);
  }

  list(): string[] {
    const cut = [...this.#counts].filter(([, count]) => count > SHOWN_OF_A_KIND);
    return [...this.#shown, ...cut.map(([kind, count]) => `In all there are ${count} ${kind}.`)];
  }
}
