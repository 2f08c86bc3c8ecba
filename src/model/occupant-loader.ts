import { LineSorter } from '../consistency/pages/line-sorter.js';
import { merge } from '../consistency/pages/merge.js';
import { Packer } from '../consistency/pages/packer.js';
import { NEWLINE, Page } from '../consistency/pages/page.js';
import { Draft } from '../consistency/tree/draft.js';
import type { PagedLayout } from '../consistency/tree/layout.js';
import { EMPTY_LEAF, type Leaf } from '../consistency/tree/leaf.js';
import type { Tree } from '../consistency/tree/tree.js';
import { Pace } from '../stream/pace.js';
import type { Entry } from './entry.js';
import { follows, idAt, layoutOf, OCCUPANT_LINES, occupantTree } from './occupant-tree.js';

// A store gives a room's occupants as blocks of NDJSON, each occupant once. Most lines come in id order,
// and go into pages as they are. The strays, such as those written since the store last sorted the room,
// are sorted apart and merged in at the end. No line is parsed.

/** Builds a room's tree from what a store gives. */
export class OccupantLoader {
  readonly #empty: Tree<Entry>;
  readonly #inOrder: Draft<Entry>;
  readonly #packer: Packer<Entry>;
  readonly #strays = new LineSorter();
  readonly #sieve: Sieve;

  constructor(nodeSize?: number) {
    this.#empty = occupantTree(nodeSize);
    this.#inOrder = new Draft(this.#empty);
    this.#packer = new Packer(layoutOf(this.#empty));
    this.#sieve = new Sieve(this.#packer, this.#strays);
  }

  add(lines: Buffer): void {
    this.#sieve.add(lines);
    for (const leaf of this.#packer.take()) this.#inOrder.append(leaf);
  }

  async finish(): Promise<Tree<Entry>> {
    for (const leaf of this.#packer.flush()) this.#inOrder.append(leaf);
    const inOrder = this.#inOrder.publish();
    if (this.#strays.count === 0) return inOrder;
    const pace = new Pace();
    const all = new Draft(this.#empty);
    for (const leaves of withStrays(inOrder.leaves(), this.#strays, layoutOf(inOrder))) {
      for (const leaf of leaves) all.append(leaf);
      if (pace.due) await pace.rest();
    }
    return all.publish();
  }
}

/**
 * The same lines in id order, in steps that may be empty. It reads the blocks twice, so as to hold
 * only the strays.
 */
export function* inIdOrder(blocks: () => Iterable<Buffer>): Generator<Buffer[]> {
  const layout = layoutOf(occupantTree());
  const strays = new LineSorter();
  const finder = new Sieve(undefined, strays);
  for (const lines of blocks()) {
    finder.add(lines);
    yield [];
  }
  function* inOrder(): Generator<Leaf<Entry>> {
    const packer = new Packer(layout);
    const sieve = new Sieve(packer, undefined);
    for (const lines of blocks()) {
      sieve.add(lines);
      yield* packer.take();
      yield EMPTY_LEAF;
    }
    yield* packer.flush();
  }
  for (const leaves of withStrays(inOrder(), strays, layout)) {
    yield leaves.map((leaf) => leaf.toPage(OCCUPANT_LINES).bytes);
  }
}

function* withStrays(
  leaves: Iterable<Leaf<Entry>>,
  lines: LineSorter,
  layout: PagedLayout<Entry>,
): Generator<Leaf<Entry>[]> {
  try {
    for (const _ of lines.sort()) yield [];
    yield* merge(leaves, {
      layout,
      lines,
      put: (packer, index) => packer.addBytes(lines.buffer(index), lines.start(index), lines.end(index)),
    });
  } finally {
    lines.clear();
  }
}

/** Separates the lines that are in id order from the strays, whose id is below an earlier one. */
class Sieve {
  readonly #inOrder: Packer<Entry> | undefined;
  readonly #strays: LineSorter | undefined;
  #highest: Buffer | undefined;
  #highestStart = 0;

  constructor(inOrder: Packer<Entry> | undefined, strays: LineSorter | undefined) {
    this.#inOrder = inOrder;
    this.#strays = strays;
  }

  add(bytes: Buffer): void {
    const starts = [0];
    for (let end = bytes.indexOf(NEWLINE); end >= 0; end = bytes.indexOf(NEWLINE, end + 1))
      starts.push(end + 1);
    const block = new Page(OCCUPANT_LINES, bytes, new Uint32Array(starts));
    let from = 0;
    for (let line = 0; line < block.count; line++) {
      const start = block.start(line);
      if (!this.#highest || follows(this.#highest, this.#highestStart, bytes, start)) {
        this.#highest = bytes;
        this.#highestStart = start;
        continue;
      }
      this.#inOrder?.addLines(block, from, line);
      from = line + 1;
      this.#strays?.add(idAt(bytes, start), bytes.toString('utf8', start, block.start(from) - 1));
    }
    this.#inOrder?.addLines(block, from, block.count);
    if (this.#highest !== bytes) return;
    // The store may free the block once it has been added.
    this.#highest = Buffer.from(
      bytes.subarray(this.#highestStart, bytes.indexOf(NEWLINE, this.#highestStart)),
    );
    this.#highestStart = 0;
  }
}
