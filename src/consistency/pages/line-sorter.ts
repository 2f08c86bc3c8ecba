import { Arena, offsetOf } from './arena.js';

/** A record is the address of its line, the line's length, its tag, the length of its key, and then the key. */
const LINE_LENGTH = 4;
const TAG = 8;
const KEY_LENGTH = 12;
const KEY = 14;
/** A range of at most this many records is sorted by insertion. */
const FEW = 24;
/** Records handled between two chances to rest. */
const STEP = 8192;

/**
 * Takes lines in any order and puts them in the code-point order of their keys, with no object for
 * each. Only the addresses of their records are sorted, by radix: UTF-8 sorts bytewise as its code
 * points do. Lines are then read by their index in that order.
 */
export class LineSorter {
  count = 0;
  /** Apart from the lines, so that sorting reads little enough to stay in the CPU's cache. */
  readonly #records = new Arena();
  readonly #lines = new Arena();
  #addresses = new Uint32Array(16);

  /** The memory that it holds, with what sorting will take. */
  get bytes(): number {
    return this.#records.bytes + this.#lines.bytes + this.#addresses.byteLength + 6 * this.count;
  }

  /** `tag` is a whole number of the caller's that stays with the line. */
  add(key: string, line: string, tag = 0): void {
    // A UTF-16 unit takes at most three bytes, so short lines need no counting.
    const lineAddress = this.#lines.open(line.length < 1024 ? 3 * line.length : Buffer.byteLength(line));
    const lineLength = this.#lines.chunkOf(lineAddress).write(line, offsetOf(lineAddress));
    this.#lines.close(offsetOf(lineAddress) + lineLength);

    const address = this.#records.open(KEY + 3 * key.length);
    const [chunk, at] = [this.#records.chunkOf(address), offsetOf(address)];
    const keyLength = writeKey(chunk, at + KEY, key);
    chunk.writeInt32LE(lineAddress, at);
    chunk.writeUInt32LE(lineLength, at + LINE_LENGTH);
    chunk.writeUInt32LE(tag, at + TAG);
    chunk.writeUInt16LE(keyLength, at + KEY_LENGTH);
    this.#records.close(at + KEY + keyLength);

    if (this.count === this.#addresses.length) {
      const addresses = new Uint32Array(2 * this.count);
      addresses.set(this.#addresses);
      this.#addresses = addresses;
    }
    this.#addresses[this.count++] = address;
  }

  /** Lines with equal keys keep their order. It yields between small steps. */
  *sort(): Generator<void> {
    const addresses = this.#addresses;
    const spare = new Uint32Array(this.count);
    const digits = new Uint16Array(this.count);
    const places = new Uint32Array(257);
    let work = 0;
    // Each range holds keys whose first `depth` bytes are equal.
    for (const ranges = [{ from: 0, to: this.count, depth: 0 }]; ranges.length > 0; ) {
      const { from, to, depth } = ranges.pop() as (typeof ranges)[number];
      work += to - from;
      if (work >= STEP) {
        work = 0;
        yield;
      }
      if (to - from <= FEW) {
        this.#sortByInsertion(from, to, depth);
        continue;
      }
      places.fill(0);
      for (let start = from; start < to; start += STEP) {
        this.#tally(start, Math.min(to, start + STEP), depth, digits, places);
        if (to - start > STEP) yield;
      }
      const allAlike = places[digits[from] as number] === to - from;
      for (let digit = 0, place = from; digit < places.length; digit++) {
        const count = places[digit] as number;
        if (count > 1 && digit > 0) ranges.push({ from: place, to: place + count, depth: depth + 1 });
        places[digit] = place;
        place += count;
      }
      if (allAlike) continue;
      for (let start = from; start < to; start += STEP) {
        distribute(addresses, start, Math.min(to, start + STEP), digits, places, spare);
        if (to - start > STEP) yield;
      }
      addresses.set(spare.subarray(from, to), from);
    }
  }

  /** After sorting, leaves one line for each key. `replaces` says whether a later one wins. */
  *distinct(replaces: (kept: number, later: number) => boolean): Generator<void> {
    const addresses = this.#addresses;
    let kept = 0;
    for (let index = 1; index < this.count; index++) {
      const address = addresses[index] as number;
      const repeats = this.#compare(addresses[kept] as number, address, 0) === 0;
      if (!repeats) addresses[++kept] = address;
      else if (replaces(kept, index)) addresses[kept] = address;
      if (repeats || index % STEP === 0) yield;
    }
    this.count = Math.min(this.count, kept + 1);
  }

  /** The buffer that holds a line, between `start` and `end`. */
  buffer(index: number): Buffer {
    return this.#lines.chunkOf(this.#field(index, 0));
  }

  start(index: number): number {
    return offsetOf(this.#field(index, 0));
  }

  end(index: number): number {
    return this.start(index) + this.#field(index, LINE_LENGTH);
  }

  key(index: number): string {
    const address = this.#addresses[index] as number;
    const [chunk, at] = [this.#records.chunkOf(address), offsetOf(address)];
    return chunk.toString('utf8', at + KEY, at + KEY + keyLengthAt(chunk, at));
  }

  tag(index: number): number {
    return this.#field(index, TAG);
  }

  /** Forgets every line. */
  clear(): void {
    this.#records.clear();
    this.#lines.clear();
    this.#addresses = new Uint32Array(16);
    this.count = 0;
  }

  #field(index: number, field: number): number {
    const address = this.#addresses[index] as number;
    return this.#records.chunkOf(address).readUInt32LE(offsetOf(address) + field);
  }

  /** Notes and counts each key's digit: 0 if the key has ended, or else its byte plus one. */
  #tally(from: number, to: number, depth: number, digits: Uint16Array, counts: Uint32Array): void {
    for (let index = from; index < to; index++) {
      const address = this.#addresses[index] as number;
      const chunk = this.#records.chunkOf(address);
      const at = offsetOf(address);
      const digit = depth < keyLengthAt(chunk, at) ? (chunk[at + KEY + depth] as number) + 1 : 0;
      digits[index] = digit;
      counts[digit] = (counts[digit] as number) + 1;
    }
  }

  #sortByInsertion(from: number, to: number, depth: number): void {
    const addresses = this.#addresses;
    for (let index = from + 1; index < to; index++) {
      const address = addresses[index] as number;
      let place = index;
      for (; place > from && this.#compare(addresses[place - 1] as number, address, depth) > 0; place--) {
        addresses[place] = addresses[place - 1] as number;
      }
      addresses[place] = address;
    }
  }

  #compare(first: number, second: number, depth: number): number {
    const a = this.#records.chunkOf(first);
    const b = this.#records.chunkOf(second);
    const aAt = offsetOf(first);
    const bAt = offsetOf(second);
    const aLength = keyLengthAt(a, aAt);
    const bLength = keyLengthAt(b, bAt);
    for (let index = depth; index < aLength && index < bLength; index++) {
      const order = (a[aAt + KEY + index] as number) - (b[bAt + KEY + index] as number);
      if (order !== 0) return order;
    }
    return aLength - bLength;
  }
}

/** Gives its length. For a short key in ASCII, a loop is quicker than the call of `write`. */
function writeKey(chunk: Buffer, at: number, key: string): number {
  for (let index = 0; index < key.length; index++) {
    const unit = key.charCodeAt(index);
    if (unit >= 0x80) return chunk.write(key, at);
    chunk[at + index] = unit;
  }
  return key.length;
}

function keyLengthAt(chunk: Buffer, at: number): number {
  return (chunk[at + KEY_LENGTH] as number) | ((chunk[at + KEY_LENGTH + 1] as number) << 8);
}

/** Moves each address to the next place for its digit. */
function distribute(
  addresses: Uint32Array,
  from: number,
  to: number,
  digits: Uint16Array,
  places: Uint32Array,
  target: Uint32Array,
): void {
  for (let index = from; index < to; index++) {
    const digit = digits[index] as number;
    const place = places[digit] as number;
    target[place] = addresses[index] as number;
    places[digit] = place + 1;
  }
}
