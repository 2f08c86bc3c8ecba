import type { Keyed } from '../tree/keyed.js';
import { PACKED_FILL, type PagedLayout } from '../tree/layout.js';
import { Leaf } from '../tree/leaf.js';
import { NEWLINE, PAGE_BYTES, Page } from './page.js';

const NO_BYTES = Buffer.alloc(0);

/** Takes lines in key order, and cuts them into leaves that have a little space left. */
export class Packer<T extends Keyed> {
  readonly #layout: PagedLayout<T>;
  readonly #ready: Leaf<T>[] = [];
  /** The page in the making. It is copied out at its exact size. */
  #bytes = NO_BYTES;
  #starts = [0];
  #weight = 0;

  constructor(layout: PagedLayout<T>) {
    this.#layout = layout;
  }

  get hasLeaves(): boolean {
    return this.#ready.length > 0;
  }

  add(item: T): void {
    const at = this.#reserve(item.weight as number);
    this.#bytes.write(this.#layout.format.lineOf(item), at);
  }

  /** A line without its newline, which `suffix` completes. */
  addBytes(bytes: Buffer, start: number, end: number, suffix: Buffer = NO_BYTES): void {
    const at = this.#reserve(end - start + suffix.length + 1);
    bytes.copy(this.#bytes, at, start, end);
    this.#bytes.set(suffix, at + end - start);
  }

  addLines(page: Page<T>, from: number, to: number): void {
    for (let first = from, line = from; first < to; first = line) {
      const at = this.#reserve(page.weigh(line, ++line));
      while (line < to && this.#fits(page.weigh(line, line + 1))) this.#reserve(page.weigh(line, ++line));
      page.bytes.copy(this.#bytes, at, page.start(first), page.start(line));
    }
  }

  /** The leaves that have filled since the last call. */
  take(): Leaf<T>[] {
    return this.#ready.splice(0);
  }

  /** Ends the last page, and gives every leaf that has not been taken. */
  flush(): Leaf<T>[] {
    this.#endPage();
    return this.take();
  }

  #fits(weight: number): boolean {
    return (
      this.#weight + weight <= PAGE_BYTES * PACKED_FILL &&
      this.#starts.length <= this.#layout.pageLines * PACKED_FILL
    );
  }

  /** Makes space for a line, ends it with its newline, and says where it starts. */
  #reserve(weight: number): number {
    if (!this.#fits(weight)) this.#endPage();
    const at = this.#weight;
    this.#weight += weight;
    if (this.#weight > this.#bytes.length) {
      const bytes = Buffer.allocUnsafe(2 * this.#weight);
      this.#bytes.copy(bytes);
      this.#bytes = bytes;
    }
    this.#bytes[this.#weight - 1] = NEWLINE;
    this.#starts.push(this.#weight);
    return at;
  }

  #endPage(): void {
    if (this.#weight === 0) return;
    const page = Page.allocate(this.#layout.format, this.#starts.length - 1, this.#weight);
    page.starts.set(this.#starts);
    this.#bytes.copy(page.bytes, 0, 0, this.#weight);
    this.#ready.push(Leaf.ofPage(page));
    this.#starts = [0];
    this.#weight = 0;
  }
}
