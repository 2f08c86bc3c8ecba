import { onTestFinished } from 'vitest';
import { Tree } from '../../src/consistency/tree/tree.js';

/** Calls `seen` whenever a reader seeks a chunk. A spy would keep every tree that it saw alive. */
function onSeek(seen: (tree: Tree<never>) => void) {
  const seek = Tree.prototype.leafAfter;
  Tree.prototype.leafAfter = function (...args) {
    seen(this);
    return seek.apply(this, args);
  };
  return () => {
    Tree.prototype.leafAfter = seek;
  };
}

/** Counts the chunks that are read, from now on, of trees with at least `size` occupants. */
export function countSeeks(size: number) {
  const seeks = { count: 0 };
  onTestFinished(
    onSeek((tree) => {
      if (tree.count >= size) seeks.count++;
    }),
  );
  return seeks;
}

/** The tree that a reader of `room` gets now, without keeping it alive. */
export async function currentVersion(room) {
  const { count } = await room.info();
  const versions: WeakRef<object>[] = [];
  const restore = onSeek((tree) => tree.count === count && versions.push(new WeakRef(tree)));
  await room.stream().limit(1).toList().finally(restore);
  if (!versions[0]) throw new Error('the read sought no chunk');
  return versions[0];
}
