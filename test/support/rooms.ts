import { onTestFinished } from 'vitest';
import { Rooms } from '../../src/embedded/rooms.js';
import { MemoryStore } from '../../src/store/memory/memory-store.js';

/** Rooms with tiny nodes, closed when the test ends. */
export function openRooms(store = new MemoryStore(), options = {}) {
  const rooms = new Rooms(store, { nodeSize: 4, ...options });
  onTestFinished(() => rooms.close());
  return rooms;
}

export const badge = (number: number) => `u${String(number).padStart(7, '0')}`;

/** `count` people, from badge 0 on. */
export function crowd(count: number, data: object = {}) {
  return Array.from({ length: count }, (_, number) => ({ id: badge(number), data }));
}

export const idsIn = async (room) => (await room.snapshot()).toList().map(({ id }) => id);

/** Collects garbage until `reference` is gone, and says whether it went. */
export async function collected(reference: WeakRef<object>) {
  for (let attempt = 0; attempt < 10; attempt++) {
    await new Promise(setImmediate);
    globalThis.gc();
    if (!reference.deref()) return true;
  }
  return false;
}
