import { setTimeout as sleep } from 'node:timers/promises';
import type { Erasures } from '../../erasures.js';
import { type Blocks, changeLines } from './blocks.js';
import type { Database } from './database.js';
import { erasuresIn } from './erasure-rows.js';
import { type RoomRow, roomNamed } from './room-rows.js';
import type { Wiper } from './wiper.js';

/** An erasure that waits longer than this for a load or an import of its room is left for the next run. */
const PIN_WAIT_MS = 2000;

/** What it uses of the trimmer. */
interface Trimming {
  inSteps(job: Generator<void>): Promise<void>;
  compact(key: number): Generator<void>;
}

/**
 * Takes erased people out of the file, while commits pass: first out of the rows, and then out of the bytes
 * that no row holds. Each stage can be done again, so after a crash or a failure it starts from the first.
 */
export class Eraser {
  readonly #database: Database;
  readonly #blocks: Blocks;
  readonly #wiper: Wiper;
  readonly #trimming: Trimming;

  constructor(database: Database, blocks: Blocks, wiper: Wiper, trimming: Trimming) {
    this.#database = database;
    this.#blocks = blocks;
    this.#wiper = wiper;
    this.#trimming = trimming;
  }

  async run(): Promise<void> {
    const database = this.#database;
    const failures: unknown[] = [];
    for (const name of database.list<string>(
      'room',
      'SELECT DISTINCT room FROM erasures WHERE id IS NOT NULL',
    ))
      await this.#eraseIn(name).catch((error) => failures.push(error));
    const unwiped = 'FROM erasures WHERE id IS NULL';
    if (database.value(`SELECT count(*) ${unwiped}`) > 0 && (await this.#wiper.wipe()))
      database.unsynced(() => database.run(`DELETE ${unwiped}`));
    if (failures.length) throw failures[0];
  }

  /** A compaction leaves them out of the occupants and lease sets. No load that starts after it reads their changes. */
  async #eraseIn(name: string): Promise<void> {
    const { inSteps, compact } = this.#trimming;
    const erasures = erasuresIn(this.#database, name) as Erasures;
    const room = roomNamed(this.#database, name);
    if (room && room.folded_revision < erasures.last) await inSteps(compact(room.key));
    for (const until = performance.now() + PIN_WAIT_MS; this.#blocks.isPinned(name); await sleep(5))
      if (performance.now() > until) return;
    await inSteps(this.#clearBlocks(name, erasures));
  }

  *#clearBlocks(name: string, erasures: Erasures): Generator<void> {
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
