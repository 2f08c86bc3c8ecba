import { expect, test } from 'vitest';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { crowd, KEEP_ALL, ModelRoom } from '../model-room.js';

test('the memory store counts the lines that its history holds, until they are dropped', async () => {
  const store = new MemoryStore();
  const room = await ModelRoom.load(store, 'hall');
  const text = 'x'.repeat(10_000);
  await room.write([crowd(100, { text })]);
  const lines = 100 * text.length;
  expect(store.heldBytes).toBeGreaterThan(lines);
  expect(store.heldBytes).toBeLessThan(1.1 * lines);
  await room.write([crowd(100, {})]);
  expect(store.heldBytes).toBeGreaterThan(2 * lines);
  await store.trim({ ...KEEP_ALL, changes: 0 });
  expect(store.heldBytes).toBeLessThan(0.1 * lines);
  await room.purge();
  await store.trim({ ...KEEP_ALL, seconds: 0 });
  expect(store.heldBytes).toBeLessThan(200);
});
