export const DEFAULT_CACHE_BYTES = 640 * 1024 * 1024;

export type Encoder<T> = (chunk: readonly T[]) => Buffer;

type Generation = Map<unknown, WeakMap<object, Buffer>>;

/**
 * Remembers the bytes of chunks that never change, which is why an unchanged room is sent without
 * encoding anything. The chunks are held weakly, so the bytes of a replaced leaf go with it.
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

  get<T>(chunk: readonly T[], encode: Encoder<T>): Buffer {
    const known = this.#newer.get(encode)?.get(chunk);
    if (known) return known;
    const bytes = this.#older.get(encode)?.get(chunk) ?? encode(chunk);
    if (bytes.length > this.#half) return bytes;
    if (this.#newerBytes + bytes.length > this.#half) {
      this.#older = this.#newer;
      this.#newer = new Map();
      this.#newerBytes = 0;
    }
    const chunks = this.#newer.get(encode) ?? new WeakMap();
    this.#newer.set(encode, chunks.set(chunk, bytes));
    this.#newerBytes += bytes.length;
    return bytes;
  }
}
