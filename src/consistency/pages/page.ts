/** How items are kept as lines of UTF-8. A line starts with its item's key, and holds no newline. */
export interface LineFormat<T> {
  lineOf(item: T): string;
  /** `end` is where the newline is. The item must not keep `bytes` alive, and nor must a key. */
  itemAt(bytes: Buffer, start: number, end: number): T;
  keyAt(bytes: Buffer, start: number): string;
  /** See `Page.search`. */
  search(key: string, bytes: Buffer, starts: Uint32Array): number;
}

/** The most that a page of several lines is meant to hold. A write pays for a share of copying it. */
export const PAGE_BYTES = 32 * 1024;

export const NEWLINE = 10;

/** Lines in the order of their keys, as the bytes that readers are sent. A page never changes. */
export class Page<T> {
  readonly count: number;
  /** Its size in bytes. This and `count` are copies, because reading the arrays misses the CPU cache. */
  readonly weight: number;

  constructor(
    readonly format: LineFormat<T>,
    readonly bytes: Buffer,
    /** Where each line starts, and then where the last one ends. */
    readonly starts: Uint32Array,
  ) {
    this.count = starts.length - 1;
    this.weight = bytes.length;
  }

  /** A page for its maker to fill. */
  static allocate<T>(format: LineFormat<T>, count: number, weight: number): Page<T> {
    // One allocation of its own. A piece of Node's shared pool would keep the whole pool alive.
    const memory = Buffer.allocUnsafeSlow(4 * (count + 1) + weight);
    const starts = new Uint32Array(memory.buffer, 0, count + 1);
    starts[0] = 0;
    return new Page(format, memory.subarray(starts.byteLength), starts);
  }

  start(index: number): number {
    return this.starts[index] as number;
  }

  /** The bytes of the lines from `from` up to `to`, with their newlines. */
  weigh(from: number, to: number): number {
    return this.start(to) - this.start(from);
  }

  itemAt(index: number): T {
    return this.format.itemAt(this.bytes, this.start(index), this.start(index + 1) - 1);
  }

  keyAt(index: number): string {
    return this.format.keyAt(this.bytes, this.start(index));
  }

  hasSameLine(index: number, other: Page<T>, otherIndex: number): boolean {
    const [start, end] = [other.start(otherIndex), other.start(otherIndex + 1)];
    return this.bytes.compare(other.bytes, start, end, this.start(index), this.start(index + 1)) === 0;
  }

  /** The index of the line with this key. If there is none, `~index` of the first line above it. */
  search(key: string): number {
    return this.format.search(key, this.bytes, this.starts);
  }

  /** A copy, so that it does not keep the rest alive. */
  slice(from: number, to: number): Page<T> {
    const writer = new PageWriter(this.format, to - from, this.weigh(from, to));
    writer.addLines(this, from, to);
    return writer.page;
  }
}

/** Fills a page whose size is known. */
export class PageWriter<T> {
  readonly page: Page<T>;
  #count = 0;

  constructor(format: LineFormat<T>, count: number, weight: number) {
    this.page = Page.allocate(format, count, weight);
  }

  add(item: T): void {
    const { format, bytes, starts } = this.page;
    const start = starts[this.#count] as number;
    const end = start + bytes.write(format.lineOf(item), start);
    bytes[end] = NEWLINE;
    starts[++this.#count] = end + 1;
  }

  addLines(source: Page<T>, from: number, to: number): void {
    const { bytes, starts } = this.page;
    let count = this.#count;
    const start = starts[count] as number;
    const shift = start - source.start(from);
    source.bytes.copy(bytes, start, source.start(from), source.start(to));
    const old = source.starts;
    for (let line = from + 1; line <= to; line++) starts[++count] = (old[line] as number) + shift;
    this.#count = count;
  }
}
