import { randomBytes } from 'node:crypto';
import { appendFileSync, rmSync, statSync, truncateSync } from 'node:fs';
import { dirname, join } from 'node:path';

const MEGABYTE = 1024 * 1024;
const MOST_BYTES = 16 * MEGABYTE;

/**
 * Disk space that is set aside, as a file with nothing of use in it. Deleting from a database starts
 * with writing to its log, so without this a full disk could not be emptied from inside.
 */
export class Reserve {
  readonly #file: string;
  readonly #path: string;

  constructor(storeFile: string) {
    this.#file = storeFile;
    this.#path = join(dirname(storeFile), 'roomstream.reserve');
  }

  get bytes(): number {
    return sizeOf(this.#path);
  }

  /** Takes what the disk will give. A small store needs no more than its own size, and gives back any more. */
  fill(): void {
    try {
      const wanted = Math.min(MOST_BYTES, Math.ceil(bytesOfStore(this.#file) / MEGABYTE) * MEGABYTE);
      if (this.bytes > wanted) truncateSync(this.#path, wanted);
      // Random, because a file system may keep zeros in no space at all.
      while (this.bytes < wanted) appendFileSync(this.#path, randomBytes(MEGABYTE), { mode: 0o600 });
    } catch {
      // The next trimming tries again.
    }
  }

  release(): void {
    try {
      rmSync(this.#path, { force: true });
    } catch {
      // The work that needed the space fails again, and reports the disk's own fault.
    }
  }
}

export function bytesOfStore(file: string): number {
  return sizeOf(file) + sizeOf(`${file}-wal`) + sizeOf(`${file}-shm`);
}

function sizeOf(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}
