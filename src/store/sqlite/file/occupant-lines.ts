import { LineSorter } from '../../../consistency/pages/line-sorter.js';
import { discard } from '../../../consistency/pages/scratch.js';
import { follows, idAt, idHashAt } from '../../../model/occupant-tree.js';
import { HashFilter } from './hash-filter.js';
import { pagesIn } from './pages.js';

/** A block of occupants or of changes. Each call of `read` gives a copy of its own. */
export interface LineSource {
  readonly kind: 'entries' | 'changes';
  /** Some change in it may be an update or a leave. */
  readonly replaces: boolean;
  read(): Buffer;
}

/** The updates of more blocks than this are not held in memory to be sorted. */
const MOST_SORTED_BLOCKS = 256;
const NOTHING = Buffer.alloc(0);
const TAB = 9;
const NEWLINE = 10;
const ZERO = 48;

/**
 * The lines that are current, about a block at a step. A step is empty when it was only preparation.
 *
 * Dana enters at 1, leaves at 2 and enters at 3. Her last update or leave is 2, so the line from 1 is out of date
 * and the one from 3 is not. Those who only entered, as in an import, cost no memory.
 *
 * Compacted and imported occupants are in id order. The updates since are sorted and put in their places as those
 * pass, so that whoever takes the lines need not go through the room again to merge them in.
 */
export function* currentLines(sources: readonly LineSource[]): Generator<Buffer> {
  const updates = sources.filter(({ replaces }) => replaces);
  const replacedAt = new Map<string, number>();
  const hashes: number[] = [];
  for (const source of updates) {
    const bytes = source.read();
    eachChange(bytes, (revision, before, after) => {
      if (after === before + 1) return;
      replacedAt.set(idAt(bytes, before), revision);
      // One for each person, however often they changed.
      if (hashes.length < replacedAt.size) hashes.push(idHashAt(bytes, before));
    });
    discard(bytes);
    yield NOTHING;
  }
  // Every line that is out of date is some change's `before`. This spares most others the decoding of their id.
  const suspects = HashFilter.of(hashes);
  const isCurrent = (bytes: Buffer, revision: number, start: number, end: number) =>
    end > start + 1 &&
    !(suspects.mayHave(idHashAt(bytes, start)) && revision < (replacedAt.get(idAt(bytes, start)) ?? -1));

  const held = new Set(
    updates.length <= MOST_SORTED_BLOCKS && updates.length < sources.length ? updates : [],
  );
  const sorted = new LineSorter();
  try {
    for (const source of held) {
      const bytes = source.read();
      eachChange(bytes, (revision, _, start, end) => {
        if (isCurrent(bytes, revision, start, end))
          sorted.add(idAt(bytes, start), bytes.toString('utf8', start, end));
      });
      discard(bytes);
      yield NOTHING;
    }
    for (const _ of sorted.sort()) yield NOTHING;
    const weaver = new Weaver(sorted);
    for (const source of sources) {
      if (held.has(source)) continue;
      const { bytes, eachLine } = linesIn(source);
      if (updates.length === 0 && eachLine !== eachChange) {
        yield bytes;
        continue;
      }
      eachLine(bytes, (revision, _, start, end) => {
        if (isCurrent(bytes, revision, start, end)) weaver.add(bytes, start, end);
      });
      const woven = weaver.take();
      if (woven.buffer !== bytes.buffer) discard(bytes);
      yield woven;
    }
    yield* weaver.rest();
  } finally {
    sorted.clear();
  }
}

/** Joins the lines of a block, and puts each of the sorted lines before the first one that follows it. */
class Weaver {
  readonly #sorted: LineSorter;
  #index = -1;
  /** The first of the sorted lines that has not been placed. */
  #next: Buffer | undefined;
  readonly #parts: Buffer[] = [];
  /** Lines that were added one after another, which are moved together within their block. */
  #run = { bytes: NOTHING as Buffer, start: 0, end: 0 };

  constructor(sorted: LineSorter) {
    this.#sorted = sorted;
    this.#advance();
  }

  add(bytes: Buffer, start: number, end: number): void {
    while (this.#next && follows(this.#next, 0, bytes, start)) this.#placeNext();
    const run = this.#run;
    if (run.bytes !== bytes) this.#run = { bytes, start, end };
    else {
      if (run.end < start) bytes.copyWithin(run.end, start, end);
      run.end += end - start;
    }
  }

  take(): Buffer {
    this.#endRun();
    const parts = this.#parts.splice(0);
    return parts.length === 1 && this.#sorted.count === 0 ? (parts[0] as Buffer) : Buffer.concat(parts);
  }

  *rest(): Generator<Buffer> {
    while (this.#next) {
      while (this.#next && this.#parts.length < 1000) this.#placeNext();
      yield this.take();
    }
  }

  #placeNext(): void {
    this.#endRun();
    this.#parts.push(this.#next as Buffer);
    this.#advance();
  }

  #endRun(): void {
    const { bytes, start, end } = this.#run;
    if (end > start) this.#parts.push(bytes.subarray(start, end));
    this.#run = { bytes: NOTHING, start: 0, end: 0 };
  }

  #advance(): void {
    const [sorted, index] = [this.#sorted, ++this.#index];
    this.#next =
      index < sorted.count
        ? sorted.buffer(index).subarray(sorted.start(index), sorted.end(index))
        : undefined;
  }
}

/** Told where a change's `before` and `after` start, and where the next change does. */
type Visit = (revision: number, before: number, after: number, end: number) => void;

/** Compacted occupants count as older than every change. */
function linesIn({ kind, read }: LineSource): { bytes: Buffer; eachLine: typeof eachChange } {
  const bytes = read();
  const pages = kind === 'entries' ? { revision: -1, lines: bytes } : pagesIn(bytes);
  if (!pages) return { bytes, eachLine: eachChange };
  const eachLine = (lines: Buffer, visit: Visit) => {
    for (let start = 0, end = 0; start < lines.length; start = end) {
      end = lines.indexOf(NEWLINE, start) + 1 || lines.length;
      visit(pages.revision, start, start, end);
    }
  };
  return { bytes: pages.lines, eachLine };
}

function eachChange(bytes: Buffer, visit: Visit): void {
  for (let at = 0; at < bytes.length; ) {
    let revision = 0;
    for (; at < bytes.length && bytes[at] !== TAB; at++)
      revision = revision * 10 + ((bytes[at] as number) - ZERO);
    for (let tabs = 0; at < bytes.length && tabs < 3; ) if (bytes[at++] === TAB) tabs++;
    const before = at;
    const after = bytes[at] === TAB ? at + 1 : bytes.indexOf(TAB, at) + 1 || bytes.length;
    at = bytes.indexOf(NEWLINE, after) + 1 || bytes.length;
    visit(revision, before, after, at);
  }
}
