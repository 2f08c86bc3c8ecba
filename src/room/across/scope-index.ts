import type { Scope } from './scope.js';

/** Finds the members whose scopes cover a room, without visiting the others. */
export class ScopeIndex<Member> {
  readonly #byName = new Map<string, Set<Member>>();
  /** By the length of the prefix, and then by the prefix. */
  readonly #byPrefix = new Map<number, Map<string, Set<Member>>>();

  /** A member's scopes must not overlap. Call the result to take it out again. */
  add(member: Member, scopes: readonly Scope[]): () => void {
    for (const scope of scopes) {
      const table = this.#tableOf(scope);
      table.set(scope.name, (table.get(scope.name) ?? new Set<Member>()).add(member));
    }
    return () => {
      for (const scope of scopes) {
        const table = this.#tableOf(scope);
        const members = table.get(scope.name);
        members?.delete(member);
        if (members?.size === 0) table.delete(scope.name);
        if (table.size === 0 && scope.isPrefix) this.#byPrefix.delete(scope.name.length);
      }
    };
  }

  *covering(room: string): Generator<Member> {
    yield* this.#byName.get(room) ?? [];
    for (const [length, table] of this.#byPrefix) yield* table.get(room.slice(0, length)) ?? [];
  }

  #tableOf({ name, isPrefix }: Scope): Map<string, Set<Member>> {
    if (!isPrefix) return this.#byName;
    const table = this.#byPrefix.get(name.length) ?? new Map();
    this.#byPrefix.set(name.length, table);
    return table;
  }
}
