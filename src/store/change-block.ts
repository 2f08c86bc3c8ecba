import type { Leaf } from '../consistency/tree/leaf.js';
import { type BulkChanges, changesOf } from '../model/bulk-changes.js';
import type { Change } from '../model/change.js';
import { Entry } from '../model/entry.js';
import type { HighestSeq, Lease, LeaseSet } from '../model/leases.js';
import { OCCUPANT_LINES } from '../model/occupant-tree.js';

// The text in which the SQL stores keep many records in one value. Each record is a line that ends
// with a newline. No record holds any other control character than the tab between its fields.
// This is part of the stored format: a change here needs a migration.

const TAB = 9;
const NEWLINE = 10;
/** Stands in place of `lastSeenAt` in a leave that ended lingering. */
const LINGERED = 'L';
/** Stands there too, before the revision of an erasure. */
const ERASED = 'E';
/** Stands in place of a lease's name, which it cannot be, before a highest `seq` and its `until`. */
const SEQ = '.';

/** `revision`, `at`, `lastSeenAt`, `before` and `after`. A field that is absent is empty. */
export function encodeChange({
  revision,
  at,
  lastSeenAt,
  lingered,
  erasedAt,
  before,
  after,
}: Change): string {
  const ending = erasedAt ? ERASED + erasedAt : lingered ? LINGERED : (lastSeenAt ?? '');
  return `${revision}\t${at}\t${ending}\t${before?.line ?? ''}\t${after?.line ?? ''}\n`;
}

/** The same text as `encodeChange` gives for each, in parts. Whole pages are not taken apart. */
export function* encodeBulk(bulk: BulkChanges): Generator<string> {
  const start = `${bulk.revision}\t${bulk.at}\t\t`;
  const framed = (leaf: Leaf<Entry>, opening: string, closing: string) => {
    const { bytes } = leaf.toPage(OCCUPANT_LINES);
    return (
      opening + bytes.toString('utf8', 0, bytes.length - 1).replaceAll('\n', closing + opening) + closing
    );
  };
  for (const difference of bulk.differences()) {
    const { before, after } = difference;
    if (before && after) yield changesOf(difference, bulk).map(encodeChange).join('');
    else if (after) yield framed(after, `${start}\t`, '\n');
    else if (before) yield framed(before, start, '\t\n');
  }
}

/** The id, then the name, ttl and deadline of each lease, and then any `seq`. */
export function encodeLeaseSet({ id, leases, seq }: LeaseSet): string {
  let line = id;
  for (const { name, ttl, deadline } of leases) line += `\t${name}\t${ttl ?? ''}\t${deadline ?? ''}`;
  if (seq) line += `\t${SEQ}\t${seq.value}\t${seq.until ?? ''}`;
  return `${line}\n`;
}

/** Encodes lazily, ending each block with the record that takes it to `length` characters. */
export function* blocksOf<T>(
  records: readonly T[],
  encode: (record: T) => string,
  length: number,
): Generator<{ text: string; start: number; end: number }> {
  for (let start = 0, end = 0; end < records.length; start = end) {
    let text = '';
    while (end < records.length && text.length < length) text += encode(records[end++] as T);
    yield { text, start, end };
  }
}

/** The changes of the revisions above `after`, up to `upTo`. */
export function decodeChanges(block: string, after = -1, upTo = Infinity): Change[] {
  const changes: Change[] = [];
  for (const fields = new Fields(block); fields.more; ) {
    const revision = Number(fields.text());
    if (revision > upTo) break;
    if (revision <= after) {
      fields.skipLine();
      continue;
    }
    const at = Number(fields.text());
    const ending = fields.text();
    const lastSeenAt = ending && ending !== LINGERED && ending[0] !== ERASED ? Number(ending) : undefined;
    const change = { revision, at, before: fields.entry(), after: fields.entry(), lastSeenAt };
    if (ending[0] === ERASED) changes.push({ ...change, erasedAt: Number(ending.slice(1)) });
    else changes.push(ending === LINGERED ? { ...change, lingered: true } : change);
  }
  return changes;
}

/** A block of occupants' lines. */
export function decodeEntries(block: string | Buffer): Entry[] {
  const entries: Entry[] = [];
  for (const fields = new Fields(block); fields.more; ) entries.push(Entry.fromLine(fields.text()));
  return entries;
}

export function decodeLeaseSets(block: string): LeaseSet[] {
  const leaseSets: LeaseSet[] = [];
  for (const fields = new Fields(block); fields.more; ) {
    const id = fields.text();
    const leases: Lease[] = [];
    let seq: HighestSeq | undefined;
    while (!fields.endedLine) {
      const name = fields.text();
      if (name === SEQ) seq = { value: Number(fields.text()), until: fields.number() };
      else leases.push({ name, ttl: fields.number(), deadline: fields.number() });
    }
    leaseSets.push({ id, leases, seq });
  }
  return leaseSets;
}

/**
 * Reads each field out of bytes, so that it is a string of its own. A slice of the block would keep
 * all of the block alive, and at two bytes a character if any one line in it needs that.
 */
class Fields {
  readonly #bytes: Buffer;
  #start = 0;

  constructor(block: string | Buffer) {
    this.#bytes = typeof block === 'string' ? Buffer.from(block) : block;
  }

  get more(): boolean {
    return this.#start < this.#bytes.length;
  }

  get endedLine(): boolean {
    return !this.more || this.#bytes[this.#start - 1] === NEWLINE;
  }

  text(): string {
    const bytes = this.#bytes;
    const start = this.#start;
    let end = start;
    while (end < bytes.length && bytes[end] !== TAB && bytes[end] !== NEWLINE) end++;
    this.#start = end + 1;
    return end === start ? '' : bytes.toString('utf8', start, end);
  }

  number(): number | null {
    const text = this.text();
    return text ? Number(text) : null;
  }

  entry(): Entry | undefined {
    const line = this.text();
    return line ? Entry.fromLine(line) : undefined;
  }

  skipLine(): void {
    this.#start = this.#bytes.indexOf(NEWLINE, this.#start) + 1 || this.#bytes.length;
  }
}
