import { setTimeout as sleep } from 'node:timers/promises';
import type { Erasures } from '../../erasures.js';
import { type Blocks, changeLines } from './blocks.js';
import { compact } from './compaction.js';
import type { Database } from './database.js';
import { erasuresIn } from './erasure-rows.js';
import type { Job, JobRunner } from './jobs.js';
import type { Journal } from './journal.js';
import { type RoomRow, roomNamed } from './room-rows.js';
import type { Wiper } from './wiper.js';

/** An erasure that waits longer than this for a load or an import of its room is left for the next run. */
const PIN_WAIT_MS = 2000;

/**
 * Takes erased people out of the file, while commits pass: first out of the rows, and then out of the bytes
 * that no row holds. Each stage can be done again, so after a crash or a failure it starts from the first.
 */
export class Eraser {
  readonly #database: Database;
  readonly #blocks: Blocks;
  readonly #wiper: Wiper;
  readonly #journal: Journal;
  readonly #jobs: JobRunner;

  constructor(database: Database, blocks: Blocks, journal: Journal, wiper: Wiper, jobs: JobRunner) {
    this.#database = database;
    this.#blocks = blocks;
    this.#wiper = wiper;
    this.#journal = journal;
    this.#jobs = jobs;
  }

  async run(): Promise<void> {
    const database = this.#database;
    const failures: unknown[] = [];
    const rooms = database.list<string>('room', 'SELECT DISTINCT room FROM erasures WHERE id IS NOT NULL');
    const pending = rooms.map((name) => [name, erasuresIn(database, name) as Erasures] as const);
    // The journal may still hold their commits. It keeps those of anyone who is erased from here on.
    if (pending.length > 0) await this.#journal.empty();
    for (const [name, erasures] of pending) {
      await this.#eraseIn(name, erasures).catch((error) => failures.push(error));
    }
    const unwiped = 'FROM erasures WHERE id IS NULL';
    if (database.value(`SELECT count(*) ${unwiped}`) > 0 && (await this.#wiper.wipe()))
      database.unsynced(() => database.run(`DELETE ${unwiped}`));
    if (failures.length) throw failures[0];
  }

  /** A compaction leaves them out of the occupants and lease sets. No load that starts after it reads their changes. */
  async #eraseIn(name: string, erasures: Erasures): Promise<void> {
    const room = roomNamed(this.#database, name);
    if (room && room.folded_revision < erasures.last)
      await this.#jobs.run(compact(this.#database, this.#blocks, room.key));
    for (const until = performance.now() + PIN_WAIT_MS; this.#blocks.isPinned(name); await sleep(5))
      if (performance.now() > until) return;
    await this.#jobs.run(this.#clearBlocks(name, erasures));
  }

  *#clearBlocks(name: string, erasures: Erasures): Job {
    this.#blocks.abandonStagings(name);
    const room = roomNamed(this.#database, name);
    if (room) yield* this.#blocks.rewrite(room, erasures.last, (text) => this.#blank(room, text, erasures));
    yield* this.#blocks.sweep();
    this.#database.run('UPDATE erasures SET id = NULL WHERE room = ? AND revision <= ?', name, erasures.last);
  }

  /** Trimming takes a change's length off the room's as it finds it, so the room's must shrink with it. */
  #blank({ key, kept_revision }: RoomRow, text: string, erasures: Erasures): string {
    const blanked = erasures.blankedBlock(text);
    if (blanked === text) return text;
    const keptBytes = (block: string) =>
      changeLines(block).reduce(
        (sum, { revision, bytes }) => sum + (revision > kept_revision ? bytes : 0),
        0,
      );
    this.#database.run(
      'UPDATE rooms SET bytes = bytes + ? WHERE key = ?',
      keptBytes(blanked) - keptBytes(text),
      key,
    );
    return blanked;
  }
}
