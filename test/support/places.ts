import { onTestFinished } from 'vitest';
import { Rooms } from '../../src/embedded/rooms.js';
import { DEFAULT_RETENTION } from '../../src/room/retention.js';
import type { Store } from '../../src/room/store.js';
import { openStore } from '../../src/store/open-store.js';
import { freshDatabaseUrl, sql } from './postgres.js';
import { scratchDirectory, stores } from './stores.js';

/** Rooms on a new store of this kind. `another` restarts on SQLite, and moves to another node on PostgreSQL. */
async function openPlace(kind: string, options = {}) {
  const location =
    kind === 'memory' ? kind : kind === 'sqlite' ? scratchDirectory() : await freshDatabaseUrl();
  const nodes: Rooms[] = [];
  let store: Store;
  const start = async () => {
    store = await openStore(location);
    nodes.push(new Rooms(store, { nodeSize: 4, ...options }));
  };
  onTestFinished(async () => {
    for (const node of nodes) await node.close();
  });
  await start();
  return {
    location,
    get rooms() {
      return nodes.at(-1);
    },
    /** Finishes erasures too, without the time that PostgreSQL gives other nodes to hear of them. */
    async trim(changes: number) {
      if (kind === 'postgres') await sql(location, 'update roomstream_erasures set at = 0');
      await store.trim({ ...DEFAULT_RETENTION, changes });
    },
    async another() {
      if (kind === 'sqlite') await nodes.pop().close();
      if (kind !== 'memory' && nodes.length < 2) await start();
      else nodes.reverse();
    },
  };
}

export const places = stores.map(({ name }) => ({ name, open: (options = {}) => openPlace(name, options) }));
