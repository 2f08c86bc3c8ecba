import { OnDispose } from '../../budget/resources.js';

/** One room, or with `isPrefix` all whose names start so. */
export interface Scope {
  readonly name: string;
  readonly isPrefix: boolean;
}

export function covers({ name, isPrefix }: Scope, room: string): boolean {
  return isPrefix ? room.startsWith(name) : room === name;
}

/** Finds the members whose scopes cover a room, without visiting the others. */
export class ScopeIndex<Member> {
  readonly members = new Set<Member>();
  readonly #byName = new Map<string, Set<Member>>();
  /** By the length of the prefix, and then by the prefix. */
  readonly #byPrefix = new Map<number, Map<string, Set<Member>>>();

  /** A member's scopes must not overlap. Dispose of the result before adding it again. */
  add(member: Member, scopes: readonly Scope[]): Disposable {
    this.members.add(member);
    for (const scope of scopes) {
      const table = this.#tableOf(scope);
      table.set(scope.name, (table.get(scope.name) ?? new Set<Member>()).add(member));
    }
    return new OnDispose(() => {
      this.members.delete(member);
      for (const scope of scopes) {
        const table = this.#tableOf(scope);
        const members = table.get(scope.name);
        members?.delete(member);
        if (members?.size === 0) table.delete(scope.name);
        if (table.size === 0 && scope.isPrefix) this.#byPrefix.delete(scope.name.length);
      }
    });
  }

  covering(room: string): Member[] {
    if (this.members.size === 0) return [];
    const found = [...(this.#byName.get(room) ?? [])];
    for (const [length, table] of this.#byPrefix)
      for (const member of table.get(room.slice(0, length)) ?? []) found.push(member);
    return found;
  }

  #tableOf({ name, isPrefix }: Scope): Map<string, Set<Member>> {
    if (!isPrefix) return this.#byName;
    const table = this.#byPrefix.get(name.length) ?? new Map();
    this.#byPrefix.set(name.length, table);
    return table;
  }
}
