import assert from 'node:assert/strict';
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Store } from '../../../../src/room/store.js';
import type { FailingDisk } from './failing-disk.js';

/** One telling of a story: its directories, its store, and the rule for what may fail. */
export class Run {
  refusals = 0;
  store: Store | undefined;
  directory: string;
  readonly #disk: FailingDisk;
  readonly #open: (directory: string) => Promise<Store>;
  /** Outside the failing disk. */
  readonly #aside: string;
  #mended = false;

  constructor(disk: FailingDisk, open: (directory: string) => Promise<Store>) {
    this.#disk = disk;
    this.#open = open;
    this.#aside = mkdtempSync(join(dirname(disk.root), 'aside-'));
    this.directory = this.newDirectory();
  }

  newDirectory(): string {
    return mkdtempSync(join(this.#disk.root, 'store-'));
  }

  /** A call to the store, which may be refused with a 503 once the disk has failed, and in no other way. */
  async call(work: (store: Store) => Promise<unknown>): Promise<void> {
    if (this.store)
      await this.attempt(
        () => work(this.store),
        ({ status }) => status === 503,
      );
  }

  /** Says whether `work` succeeded. A failing disk must never be reported as a damaged file. */
  async attempt(work: () => unknown, expected = (error) => error.constructor === Error): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      if (this.#mended || !this.#disk.hasFailed || !expected(error) || /is damaged/.test(error.message))
        throw error;
      this.refusals++;
      return false;
    }
  }

  /** Like a supervisor, this tries a second time. */
  async start(): Promise<void> {
    for (let tries = 0; tries < 2 && !this.store; tries++) {
      const opened = await this.attempt(
        async () => {
          this.store = await this.#open(this.directory);
        },
        (error) => error.constructor === Error || error.status === 503,
      );
      if (!opened) this.#moveTo(this.#image());
    }
  }

  /** Starts again from the files as they are now, as after a kill. */
  async crash(): Promise<void> {
    const image = this.#image();
    await this.#close();
    this.#moveTo(image);
    await this.start();
  }

  async restart(directory = this.directory): Promise<void> {
    await this.#close();
    this.directory = directory;
    await this.crash();
  }

  /** Looks at another directory, or at what a kill would leave of this one. */
  async inspect(look: (store: Store) => Promise<unknown>, directory = this.#image()): Promise<void> {
    const store = await this.#open(directory);
    try {
      await look(store);
    } finally {
      await store.close();
    }
  }

  /** From here on nothing may fail. */
  async mend(): Promise<void> {
    this.#disk.mend();
    this.#mended = true;
    await this.start();
    assert.deepEqual(await this.store.ping(), { writable: true });
  }

  async end(): Promise<void> {
    this.#disk.mend();
    await this.#close();
    renameSync(this.#disk.root, join(this.#aside, 'disk'));
    mkdirSync(this.#disk.root);
    rmSync(this.#aside, { recursive: true });
  }

  async #close(): Promise<void> {
    await this.call((store) => store.close());
    this.store = undefined;
  }

  #image(): string {
    const image = this.newDirectory();
    cpSync(this.directory, image, {
      recursive: true,
      filter: (path) => !/(-shm|\.lock|\.reserve)$/.test(path),
    });
    return image;
  }

  /** A connection in this thread lingers until it is collected. Moved away, it cannot meet a fault. */
  #moveTo(directory: string): void {
    if (existsSync(this.directory)) renameSync(this.directory, join(this.#aside, basename(this.directory)));
    this.directory = directory;
  }
}
