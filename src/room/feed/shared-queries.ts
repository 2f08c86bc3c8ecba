import type { Resources } from '../../budget/resources.js';
import { type Limits, limitExceeded } from '../../model/limits.js';

interface Shared {
  readonly query: Partial<Disposable>;
  users: number;
}

/**
 * The live queries of each room. A write costs something for each query and little for each consumer,
 * so consumers of an equal query share one, and it is the different ones that are limited.
 */
export class SharedQueries {
  readonly #limits: Limits;
  readonly #rooms = new Map<string, { readonly byKey: Map<string, Shared>; costly: number }>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /**
   * The room's query with this key, made if it is the first. It lasts until its last user's `resources`
   * go. One that is not `costly` is shared all the same, but does not count towards the limit.
   */
  use<Query extends object>(
    room: string,
    key: string,
    resources: Resources,
    make: () => Query,
    costly = true,
  ): Query {
    const queries = this.#rooms.get(room) ?? { byKey: new Map<string, Shared>(), costly: 0 };
    let shared = queries.byKey.get(key) as Shared;
    if (!shared) {
      if (costly && queries.costly >= this.#limits.maxLiveQueries)
        throw limitExceeded('maxLiveQueries', this.#limits);
      shared = { query: make(), users: 0 };
      queries.byKey.set(key, shared);
      queries.costly += Number(costly);
      this.#rooms.set(room, queries);
    }
    shared.users++;
    resources.defer(() => {
      if (--shared.users > 0) return;
      queries.byKey.delete(key);
      queries.costly -= Number(costly);
      if (queries.byKey.size === 0) this.#rooms.delete(room);
      shared.query[Symbol.dispose]?.();
    });
    return shared.query as Query;
  }
}
