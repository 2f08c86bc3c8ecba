import type { Fact, FactKind, Facts } from '../../room/store.js';

export class MemoryFacts implements Facts {
  readonly #kinds = new Map<FactKind, { readonly values: Map<string, number>; writes: number }>();

  get size(): number {
    return [...this.#kinds.values()].reduce((sum, { values }) => sum + values.size, 0);
  }

  async read(kind: FactKind, mark?: string): ReturnType<Facts['read']> {
    const { values, writes } = this.#of(kind);
    return { facts: new Map(mark === String(writes) ? [] : values), mark: String(writes) };
  }

  async write(kind: FactKind, facts: readonly Fact[], { onlyRaise = false } = {}): Promise<void> {
    const stored = this.#of(kind);
    stored.writes++;
    for (const [key, value] of facts) {
      if (value === null) stored.values.delete(key);
      else stored.values.set(key, onlyRaise ? Math.max(value, stored.values.get(key) ?? value) : value);
    }
  }

  #of(kind: FactKind) {
    const stored = this.#kinds.get(kind) ?? { values: new Map<string, number>(), writes: 0 };
    this.#kinds.set(kind, stored);
    return stored;
  }
}
