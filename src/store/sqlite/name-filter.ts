import { crc32 } from 'node:zlib';

const BITS = 2 ** 23;

/** A set of names in a fixed megabyte. It can be wrong, but only by holding a name that was never added. */
export class NameFilter {
  constructor(readonly bits: Uint8Array = new Uint8Array(BITS / 8)) {}

  add(name: string): void {
    const bit = crc32(name) % BITS;
    this.bits[bit >> 3] = (this.bits[bit >> 3] as number) | (1 << (bit & 7));
  }

  mayHave(name: string): boolean {
    const bit = crc32(name) % BITS;
    return ((this.bits[bit >> 3] as number) & (1 << (bit & 7))) !== 0;
  }
}
