/** Multiplying by it spreads a hash over the high bits. */
const GOLDEN_RATIO = 0x9e3779b1;
const MOST_BYTES = 2 ** 24;

/** A set of 32-bit hashes, at one bit each. It can be wrong, but only by holding one that was never added. */
export class HashFilter {
  readonly #shift: number;

  /** The length of `bits` is a power of two. */
  constructor(readonly bits: Uint8Array) {
    this.#shift = Math.clz32(8 * bits.length - 1);
  }

  /** Large enough to be wrong about one time in 32, up to four million hashes. */
  static of(hashes: readonly number[]): HashFilter {
    const bytes = 2 ** Math.ceil(Math.log2(4 * hashes.length + 1));
    const filter = new HashFilter(new Uint8Array(Math.min(bytes, MOST_BYTES)));
    for (const hash of hashes) filter.add(hash);
    return filter;
  }

  add(hash: number): void {
    const bit = this.#bitOf(hash);
    this.bits[bit >> 3] = (this.bits[bit >> 3] as number) | (1 << (bit & 7));
  }

  mayHave(hash: number): boolean {
    const bit = this.#bitOf(hash);
    return ((this.bits[bit >> 3] as number) & (1 << (bit & 7))) !== 0;
  }

  #bitOf(hash: number): number {
    return Math.imul(hash, GOLDEN_RATIO) >>> this.#shift;
  }
}
