import { MessageChannel } from 'node:worker_threads';

/** Above the size from which glibc always maps memory, and so always returns it. Only touched pages count. */
const SLAB_BYTES = 33 * 1024 * 1024;
/** A job of fewer bytes than this uses ordinary buffers, which the garbage collector frees. */
const LITTLE = 4 * 1024 * 1024;

/**
 * Memory for the length of one large job. Ordinary buffers would outlast it until a full collection, and
 * would then be holes in the allocator's heap, below the pages that the job made. After an import of a
 * million that was 100 MB.
 */
export class Scratch {
  bytes = 0;
  readonly #slabs: Buffer<ArrayBuffer>[] = [];
  #used = 0;

  take(length: number): Buffer {
    this.bytes += length;
    if (this.bytes < LITTLE) return Buffer.allocUnsafeSlow(length);
    let slab = this.#slabs.at(-1);
    if (!slab || this.#used + length > slab.length) {
      slab = Buffer.allocUnsafeSlow(Math.max(SLAB_BYTES, length));
      this.#slabs.push(slab);
      this.#used = 0;
    }
    this.#used += length;
    return slab.subarray(this.#used - length, this.#used);
  }

  /** Nothing that was taken may be used again. */
  free(): void {
    this.bytes = 0;
    for (const slab of this.#slabs.splice(0)) discard(slab);
  }
}

/** Measured, because from Node 26 a pool is a little larger than `Buffer.poolSize`. */
const POOL_BYTES = Buffer.allocUnsafe(1).buffer.byteLength;

/** False for memory that may be a pool which Node shares among small buffers. To transfer that throws. */
export function isTransferable({ buffer }: Uint8Array): boolean {
  return buffer.byteLength > POOL_BYTES;
}

/** Memory that is transferred to a closed port is freed at once. */
const { port1: closedPort } = new MessageChannel();
closedPort.close();

/** Frees all the memory that `bytes` is a part of now, and not at the next collection. It must not be used again. */
export function discard(bytes: Uint8Array): void {
  if (isTransferable(bytes)) closedPort.postMessage(undefined, [bytes.buffer as ArrayBuffer]);
}
