import type { Store } from '../room/store.js';
import { MemoryStore } from './memory/memory-store.js';

export interface StoreOptions {
  /** Connections that a node keeps to PostgreSQL. */
  readonly poolSize?: number;
  /** A direct connection on which to hear other nodes, if the store's URL leads through a pooler. */
  readonly listenUrl?: string;
}

export function kindOfStore(location: string): 'memory' | 'postgres' | 'sqlite' {
  if (location === 'memory') return 'memory';
  return /^postgres(ql)?:\/\//i.test(location) ? 'postgres' : 'sqlite';
}

/** `location` is `memory`, a `postgres://` URL, or a directory. Drivers load only when they are needed. */
export async function openStore(location: string, options: StoreOptions = {}): Promise<Store> {
  const kind = kindOfStore(location);
  if (kind === 'memory') return new MemoryStore();
  if (kind === 'postgres') {
    return (await import('./postgres/postgres-store.js')).PostgresStore.open(location, options);
  }
  // A mistyped URL must not become a directory, least of all one named after its password.
  if (location.includes('://') || location === '') {
    throw new Error('the store must be "memory", a directory, or a postgres:// URL');
  }
  return (await import('./sqlite/sqlite-store.js')).SqliteStore.open(location);
}
