import { expect, test } from 'vitest';
import { discard } from '../../src/consistency/pages/scratch.js';

test("a large buffer is freed at once, and Node's pool of small ones is left alone", () => {
  const [large, small, neighbour] = [
    Buffer.alloc(128 * 1024),
    Buffer.from('small'),
    Buffer.from('neighbour'),
  ];
  discard(large.subarray(10));
  discard(small);
  expect([large.length, String(neighbour)]).toEqual([0, 'neighbour']);
});
