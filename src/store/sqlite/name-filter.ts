import { crc32 } from 'node:zlib';
import { HashFilter } from './file/hash-filter.js';

/** A set of names in a fixed megabyte. It can be wrong, but only by holding a name that was never added. */
export class NameFilter {
  readonly #hashes: HashFilter;

  constructor(readonly bits: Uint8Array = new Uint8Array(2 ** 20)) {
    this.#hashes = new HashFilter(bits);
  }

  add(name: string): void {
    this.#hashes.add(crc32(name));
  }

  mayHave(name: string): boolean {
    return this.#hashes.mayHave(crc32(name));
  }
}
