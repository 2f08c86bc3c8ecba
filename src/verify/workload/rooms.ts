import { crowdId, type Room } from '../history.js';
import { crowdData } from './expected-occupants.js';
import type { Nodes } from './nodes.js';
import type { Scene } from './scenes.js';

/** Keeps a body under the 1 MB that nginx allows by default. */
const BATCH = 500;

/** Every step may be repeated, and a copy that arrives late changes nothing. */
export async function setUp(
  nodes: Nodes,
  name: string,
  { crowd, padding, capacity, scripted }: Scene,
): Promise<Room> {
  if (capacity) await nodes.retry((client) => client.room(name).setCapacity(capacity));
  const data = crowdData(padding);
  let revision = 0;
  for (let first = 0; first < crowd; first += BATCH) {
    const enters = Array.from({ length: Math.min(BATCH, crowd - first) }, (_, index) => ({
      op: 'enter' as const,
      id: crowdId(first + index),
      data,
    }));
    ({ revision } = await nodes.retry((client) => client.room(name).batch(enters)));
  }
  if (!Number.isSafeInteger(revision))
    throw new Error('The reply to a batch has no revision. Is this roomstream?');
  return { name, revision, crowd, capacity, scripted };
}

export async function takeDown(nodes: Nodes, name: string, { capacity }: Scene): Promise<void> {
  if (capacity) await nodes.retry((client) => client.room(name).setCapacity(null));
  await nodes.retry((client) => client.room(name).clear({ purge: true }));
}
