import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Draft } from '../../src/consistency/tree/draft.js';
import { Leaf } from '../../src/consistency/tree/leaf.js';
import { Tree } from '../../src/consistency/tree/tree.js';
import { cases } from '../support/cases.js';

const keyOf = (number) => String(number).padStart(4, '0');
const itemsOf = (tree) => [...tree.chunks()].flat();

function filled(count, nodeSize = 4) {
  const draft = new Draft(Tree.empty(nodeSize));
  for (let number = 0; number < count; number++) draft.set({ key: keyOf(number) });
  return draft;
}

/** The depth of a node whose counts, widths and leaves' depths are all in order. */
function soundDepth(node, size, isRoot = true) {
  const width = node instanceof Leaf ? node.count : node.width;
  if (width > size || (width === 0 && !isRoot)) throw new Error(`a node is ${width} wide`);
  if (node instanceof Leaf) return 1;
  const depths = new Set(node.children.map((child) => soundDepth(child, size, false)));
  const count = node.children.reduce((sum, child) => sum + child.count, 0);
  if (depths.size > 1 || count !== node.count || node.bounds.length !== node.width - 1)
    throw new Error('a branch is unsound');
  return [...depths][0] + 1;
}

test('every published version equals a plain map, whatever is done afterwards', () => {
  const step = fc.record({
    kind: fc.constantFrom('set', 'delete', 'publish'),
    from: fc.nat(150),
    run: fc.nat(40),
  });
  const property = fc.property(fc.constantFrom(2, 4, 9), fc.array(step, { size: 'large' }), (size, steps) => {
    const draft = new Draft(Tree.empty(size));
    const model = new Map();
    const versions = [];
    for (const [value, { kind, from, run }] of [...steps, { kind: 'publish' }].entries()) {
      if (kind === 'publish')
        versions.push([draft.publish(), [...model.keys()].sort().map((key) => model.get(key))]);
      for (let number = from; kind !== 'publish' && number <= from + run; number += 1 + (run % 3)) {
        const key = keyOf(number);
        if (kind === 'set') draft.set(model.set(key, { key, value }).get(key));
        else {
          draft.delete(key);
          model.delete(key);
        }
        if (draft.get(key) !== model.get(key)) throw new Error(`${key} is wrong in the draft`);
      }
    }
    for (const [tree, items] of versions) {
      soundDepth(tree.root, size);
      expect(itemsOf(tree)).toEqual(items);
      expect(tree.count).toBe(items.length);
      expect(tree.countAfter(keyOf(70))).toBe(items.filter(({ key }) => key > keyOf(70)).length);
      expect(items.every((item) => tree.get(item.key) === item)).toBe(true);
    }
  });
  fc.assert(property, { seed: 1, numRuns: cases(150) });
});

test('a write replaces one chunk and shares the others', () => {
  const draft = filled(400);
  const before = new Set(draft.publish().chunks());
  draft.set({ key: keyOf(200), changed: true });
  expect([...draft.publish().chunks()].filter((chunk) => !before.has(chunk))).toHaveLength(1);
});

test('keys that arrive in order fill their chunks', () => {
  expect([...filled(400).publish().chunks()].map(({ length }) => length)).toEqual(Array(25).fill(16));
});

test('a thinned tree merges its nodes, and an emptied one is a leaf again', () => {
  const draft = filled(1600, 16);
  for (let number = 0; number < 1600; number++) if (number % 16) draft.delete(keyOf(number));
  expect([...draft.publish().chunks()].length).toBeLessThanOrEqual(2);
  for (let number = 0; number < 1600; number += 16) draft.delete(keyOf(number));
  expect(draft.publish().root).toBeInstanceOf(Leaf);
});

test('deleting an absent key leaves the very same tree', () => {
  const draft = filled(50);
  const tree = draft.publish();
  draft.delete('absent');
  expect(draft.publish()).toBe(tree);
});
