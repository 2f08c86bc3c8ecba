import { onTestFinished } from 'vitest';
import { Rooms } from '../../src/room/rooms.js';
import { openStore } from '../../src/store/open-store.js';
import { freshDatabaseUrl } from './postgres.js';
import { scratchDirectory, stores } from './stores.js';

/** Rooms on a new store of this kind. `another` restarts on SQLite, and moves to another node on PostgreSQL. */
async function openPlace(kind: string, options = {}) {
  const location =
    kind === 'memory' ? kind : kind === 'sqlite' ? scratchDirectory() : await freshDatabaseUrl();
  const nodes: Rooms[] = [];
  const start = async () => {
    nodes.push(new Rooms(await openStore(location), { nodeSize: 4, ...options }));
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
    async another() {
      if (kind === 'sqlite') await nodes.pop().close();
      if (kind !== 'memory' && nodes.length < 2) await start();
      else nodes.reverse();
    },
  };
}

export const places = stores.map(({ name }) => ({ name, open: (options = {}) => openPlace(name, options) }));
