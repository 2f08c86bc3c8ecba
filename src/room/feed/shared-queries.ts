import type { Budget } from '../../budget/budget.js';
import type { Permits } from '../../budget/permits.js';
import { Resources } from '../../budget/resources.js';

/** A consumer's own copies of a query's text: the request that a door keeps, and the key of its permit. */
const TEXT_BYTES_PER_CHARACTER = 6;

export interface Query {
  /** Equal for queries that give the same. */
  readonly key: string;
  /** What it keeps in memory. */
  readonly bytes: number;
  /** Whether it reads occupants' lines. Only those that do count against `maxLiveQueries`. */
  readonly isCostly: boolean;
}

interface Shared {
  readonly value: unknown;
  readonly resources: Resources;
  users: number;
}

/**
 * The live queries of each room. A write costs something for each query and little for each consumer,
 * so consumers of an equal query share one, and it is the different ones that are limited.
 */
export class SharedQueries {
  readonly #budget: Budget;
  readonly #permits: Permits;
  readonly #shared = new Map<string, Shared>();

  constructor(budget: Budget, permits: Permits) {
    this.#budget = budget;
    this.#permits = permits;
  }

  /** What serves `query` in this room. The first consumer makes it, and it lasts until the last one's `resources` go. */
  use<Value>(
    query: Query,
    { room, user }: { room: string; user: string | undefined },
    resources: Resources,
    make: (own: Resources) => Value,
  ): Value {
    // No key has a line break.
    const key = `${room}\n${query.key}`;
    resources.use(this.#budget.open('reading')).grow(TEXT_BYTES_PER_CHARACTER * key.length);
    if (query.isCostly) resources.use(this.#permits.take('maxLiveQueries', { room, user, sharing: key }));
    const shared = this.#shared.get(key) ?? this.#add(key, query, make);
    shared.users++;
    resources.defer(() => {
      if (--shared.users > 0) return;
      this.#shared.delete(key);
      shared.resources[Symbol.dispose]();
    });
    return shared.value as Value;
  }

  #add(key: string, query: Query, make: (own: Resources) => unknown): Shared {
    const resources = new Resources();
    try {
      resources.use(this.#budget.open('reading')).grow(query.bytes);
      const shared = { value: make(resources), resources, users: 0 };
      this.#shared.set(key, shared);
      return shared;
    } catch (error) {
      resources[Symbol.dispose]();
      throw error;
    }
  }
}
