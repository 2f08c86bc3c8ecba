import type { Leaf } from '../consistency/tree/leaf.js';
import { type BulkChanges, changesOf } from '../model/bulk-changes.js';
import type { Change } from '../model/change.js';
import { Entry } from '../model/entry.js';
import type { HighestSeq, Lease, LeaseSet } from '../model/leases.js';
import { OCCUPANT_LINES } from '../model/occupant-tree.js';
import { decodeEvent, encodeEvent } from '../model/person-event.js';

// The text in which the SQL stores keep many records in one value. Each record is a line that ends
// with a newline. No record holds any other control character than the tab between its fields.
// This is part of the stored format: a change here needs a migration.

const TAB = 9;
const NEWLINE = 10;
/** Stands in place of a lease's name, which it cannot be, before a highest `seq` and its `until`. */
const SEQ = '.';
/** Stands there too, before the rarer members of a lease set as JSON. */
const RARE = '..';

/** The letters that stand before a change's rarer numbers. */
const LETTERS = { E: 'erasedAt', T: 'time', S: 'stepFrom' } as const;
const LINGERED = 'L';
const MARK = /([A-Z])(-?\d*)/g;

/** Always five fields: `revision`, `at`, the marks, `before` and `after`. One that is absent is empty. */
export function encodeChange(change: Change): string {
  const { revision, at, before, after } = change;
  return `${revision}\t${at}\t${marksOf(change)}\t${before?.line ?? ''}\t${after?.line ?? ''}\n`;
}

/** Any `lastSeenAt`, and then a letter for each other member that is set: `1000T3000`, `L`, `E7`. */
function marksOf({ lastSeenAt, lingered, erasedAt, time, stepFrom }: Change): string {
  let marks = lastSeenAt === undefined ? '' : `${lastSeenAt}`;
  if (lingered) marks += LINGERED;
  if (erasedAt) marks += `E${erasedAt}`;
  if (time !== undefined) marks += `T${time}`;
  if (stepFrom !== undefined) marks += `S${stepFrom}`;
  return marks;
}

function withMarks(plain: Change, marks: string): Change {
  const change = { ...plain };
  const lastSeenAt = Number.parseInt(marks, 10);
  if (!Number.isNaN(lastSeenAt)) change.lastSeenAt = lastSeenAt;
  for (const [, letter, digits] of marks.matchAll(MARK)) {
    if (letter === LINGERED) change.lingered = true;
    else change[LETTERS[letter as keyof typeof LETTERS]] = Number(digits);
  }
  return change;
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

/** The id, then the name, ttl and deadline of each lease, and then what else is set. A dropped one has no tab. */
export function encodeLeaseSet({ id, leases, seq, erasure, latest }: LeaseSet): string {
  let line = id;
  for (const { name, ttl, deadline } of leases) line += `\t${name}\t${ttl ?? ''}\t${deadline ?? ''}`;
  if (seq) line += `\t${SEQ}\t${seq.value}\t${seq.until ?? ''}`;
  if (erasure || latest)
    line += `\t${RARE}\t${JSON.stringify({ erasure, latest: latest && [latest.time, encodeEvent(latest)] })}`;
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
    const marks = fields.text();
    const change = { revision, at, before: fields.entry(), after: fields.entry(), lastSeenAt: undefined };
    changes.push(marks ? withMarks(change, marks) : change);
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
    let rare: Pick<LeaseSet, 'erasure' | 'latest'> | undefined;
    while (!fields.endedLine) {
      const name = fields.text();
      if (name === SEQ) seq = { value: Number(fields.text()), until: fields.number() };
      else if (name === RARE) rare = decodeRare(id, fields.text());
      else leases.push({ name, ttl: fields.number(), deadline: fields.number() });
    }
    leaseSets.push({ id, leases, seq, ...rare });
  }
  return leaseSets;
}

function decodeRare(id: string, text: string): Pick<LeaseSet, 'erasure' | 'latest'> {
  const { erasure, latest } = JSON.parse(text);
  return { erasure, latest: latest && decodeEvent(id, latest[0], latest[1]) };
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
