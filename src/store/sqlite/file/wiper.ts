import { closeSync, fdatasyncSync, openSync, readSync, writeSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import type { Database } from './database.js';
import { ioError } from './storage-error.js';

// https://sqlite.org/fileformat2.html#b_tree_pages
const INTERIOR_TYPES = [0x02, 0x05];
const LEAF_TYPES = [0x0a, 0x0d];
const CELL_COUNT = 3;
const CONTENT_START = 5;
const LAST_CHILD = 8;
const LEAF_HEADER = 8;
const INTERIOR_HEADER = 12;

const PAGES_AT_ONCE = 500;
const ROOTS = `SELECT rootpage FROM sqlite_schema 
  WHERE name IN ('texts', 'journal', 'erasures', 'events', 'events_person', 'event_days')`;

/**
 * Takes deleted bytes out of the store's files. `secure_delete` zeroes what SQLite frees, which leaves two
 * places. One is the write-ahead log, which a checkpoint empties. The other is the gap in the middle of a
 * page: when SQLite packs a page's rows again, their old copies stay there, and outlive the rows. No
 * statement short of a VACUUM reaches that gap, so this writes zeros to it. SQLite never reads a gap, so a
 * write that fails or is torn does no harm.
 */
export class Wiper {
  readonly #database: Database;
  readonly #file: string;
  #page = Buffer.alloc(0);
  #pageCount = 0;
  /** Kept to the end, because closing any descriptor of a file drops SQLite's locks on it. */
  #descriptor: number | undefined;

  constructor(database: Database, file: string) {
    this.#database = database;
    this.#file = file;
  }

  /** False if a backup keeps the log from being emptied. Commits may pass meanwhile, but no page may move. */
  async wipe(): Promise<boolean> {
    this.#page = Buffer.alloc(this.#database.value('PRAGMA page_size'));
    if (!this.#database.checkpoint()) return false;
    this.#pageCount = this.#database.value('PRAGMA page_count');
    const pages = this.#database.list<number>('rootpage', ROOTS).flatMap((root) => this.#pagesUnder(root));
    const soiled: number[] = [];
    for (const [index, number] of pages.entries()) {
      if (this.#soiledGap(number)) soiled.push(number);
      if (index % PAGES_AT_ONCE === PAGES_AT_ONCE - 1) await setImmediate();
    }
    while (soiled.length > 0) {
      // A copy of the page in the log or in the cache would bring the old gap back.
      if (!this.#database.checkpoint()) return false;
      this.#database.exec('PRAGMA shrink_memory');
      this.#pageCount = this.#database.value('PRAGMA page_count');
      for (const number of soiled.splice(0, PAGES_AT_ONCE)) {
        const gap = this.#soiledGap(number);
        if (gap) this.#use((file) => writeSync(file, gap.bytes.fill(0), 0, gap.bytes.length, gap.position));
      }
      this.#use(fdatasyncSync);
      await setImmediate();
    }
    return true;
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
  }

  /** An index has keys in its interior pages too. All leaves are at one depth, so only the first is read here. */
  #pagesUnder(root: number): number[] {
    const above: number[][] = [];
    let level = [root];
    while (INTERIOR_TYPES.includes(this.#read(level[0] as number)[0] as number)) {
      above.push(level);
      level = level.flatMap((number) => {
        const page = this.#read(number);
        const child = (_: unknown, cell: number) =>
          page.readUInt32BE(page.readUInt16BE(INTERIOR_HEADER + 2 * cell));
        return [
          ...Array.from({ length: page.readUInt16BE(CELL_COUNT) }, child),
          page.readUInt32BE(LAST_CHILD),
        ];
      });
    }
    return [...above, level].flat();
  }

  /**
   * Undefined if it is all zeros, or if the page has since been put to another use. An overflow page
   * starts with a page number, whose first byte could pass for a type in a file of over 130 GB.
   */
  #soiledGap(number: number): { bytes: Buffer; position: number } | undefined {
    const page = this.#read(number);
    const interior = INTERIOR_TYPES.includes(page[0] as number);
    if (!interior && !LEAF_TYPES.includes(page[0] as number)) return undefined;
    if (page.readUInt32BE(0) <= this.#pageCount) return undefined;
    const start = (interior ? INTERIOR_HEADER : LEAF_HEADER) + 2 * page.readUInt16BE(CELL_COUNT);
    const bytes = page.subarray(start, page.readUInt16BE(CONTENT_START) || page.length);
    const clean = bytes.equals(Buffer.alloc(bytes.length));
    return clean ? undefined : { bytes, position: (number - 1) * page.length + start };
  }

  #read(number: number): Buffer {
    const page = this.#page;
    return page.fill(
      0,
      this.#use((file) => readSync(file, page, 0, page.length, (number - 1) * page.length)),
    );
  }

  #use<T>(work: (descriptor: number) => T): T {
    try {
      this.#descriptor ??= openSync(this.#file, 'r+');
      return work(this.#descriptor);
    } catch (error) {
      throw ioError(error);
    }
  }
}
