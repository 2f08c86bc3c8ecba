export const DEFAULT_CACHE_BYTES = 640 * 1024 * 1024;

export type Encoder<T> = (chunk: readonly T[]) => string;

/** For each encoder: chunks with their bytes, and what has been seen without them. */
type Generation = Map<unknown, { readonly bytes: WeakMap<object, Buffer>; readonly seen: WeakSet<object> }>;

/**
 * Remembers the bytes of chunks that never change, which is why an unchanged room is sent without
 * encoding anything. The chunks are held weakly, so the bytes of a replaced one go with it.
 *
 * There are two generations of half the budget each. When the newer fills, the older is dropped,
 * and with it whatever was not asked for in the meantime.
 */
export class ByteCache {
  readonly #half: number;
  #newer: Generation = new Map();
  #older: Generation = new Map();
  #newerBytes = 0;

  constructor(budget: number) {
    this.#half = budget / 2;
  }

  get<T extends object>(chunk: readonly T[], encode: Encoder<T>): Buffer | string {
    const { bytes: kept, seen } = this.#shelf(encode);
    let bytes = kept.get(chunk);
    if (bytes) return bytes;
    bytes = this.#older.get(encode)?.bytes.get(chunk);
    // A new chunk with a familiar first element replaces one that was written to, and may not last
    // either. Buffers cost several times the encoding, in fresh pages and in the full collections that
    // they provoke, so it gets one only when it is asked for again.
    if (!bytes && seen.has(chunk[0] as T) && !seen.has(chunk)) {
      seen.add(chunk);
      return encode(chunk);
    }
    bytes ??= Buffer.from(encode(chunk));
    if (bytes.length <= this.#half) this.#keep(chunk, encode, bytes);
    return bytes;
  }

  #keep<T extends object>(chunk: readonly T[], encode: Encoder<T>, bytes: Buffer): void {
    if (this.#newerBytes + bytes.length > this.#half) {
      this.#older = this.#newer;
      this.#newer = new Map();
      this.#newerBytes = 0;
    }
    const shelf = this.#shelf(encode);
    shelf.bytes.set(chunk, bytes);
    shelf.seen.add(chunk[0] as T);
    this.#newerBytes += bytes.length;
  }

  #shelf(encode: unknown) {
    let shelf = this.#newer.get(encode);
    if (!shelf) {
      shelf = { bytes: new WeakMap(), seen: new WeakSet() };
      this.#newer.set(encode, shelf);
    }
    return shelf;
  }
}
