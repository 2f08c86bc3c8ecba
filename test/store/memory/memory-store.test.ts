import { expect, test } from 'vitest';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { crowd, KEEP_ALL, ModelRoom } from '../model-room.js';

test('the memory store counts the lines that only its history holds, until they are dropped', async () => {
  const store = new MemoryStore();
  const room = await ModelRoom.load(store, 'hall');
  const text = 'x'.repeat(10_000);
  await room.write([crowd(100, { text })]);
  const shared = store.heldBytes;
  expect(shared).toBeGreaterThan(100 * 100);
  expect(shared).toBeLessThan(100 * 1000);
  await room.write([crowd(100, {})]);
  expect(store.heldBytes - shared).toBeGreaterThan(100 * text.length);
  await store.trim({ ...KEEP_ALL, changes: 0 });
  expect(store.heldBytes).toBeLessThan(shared);
  await room.purge();
  expect(store.heldBytes).toBeLessThan(200);
});
