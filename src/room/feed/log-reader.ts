import { type Change, isBlank } from '../../model/change.js';
import type { Store } from '../store.js';
import { isBefore, type Position, type Segment, segmentsOf } from './segment.js';

/** The log has blanks where a feed stands, so it cannot tell what the consumer has to forget. */
export class CrossesErasure extends Error {}

/**
 * Reads a stretch of a room's log as segments. A store can start only at a whole revision, so within a
 * large one, such as an import, feeds keep the reader that has got that far.
 */
export class LogReader {
  readonly #chunks: AsyncIterator<readonly Change[]>;
  /** Where the next segment starts. */
  #position: Position;
  /** Only the change after it shows whether a change is its revision's last. */
  #held: Change[] = [];
  #ended = false;

  constructor(store: Store, room: string, after: number, upTo: number) {
    this.#chunks = store.changes(room, after, upTo)[Symbol.asyncIterator]();
    this.#position = { revision: after, offset: 0 };
  }

  /** Whether going on with this reader gets to `position` as cheaply as a new one would. */
  leadsTo(position: Position): boolean {
    return (
      !this.#ended && position.revision === this.#position.revision && !isBefore(position, this.#position)
    );
  }

  /** The segment that covers `position` and those that were read with it. None if the stretch ends first. */
  async readFrom(position: Position): Promise<Segment[]> {
    try {
      for (;;) {
        const { done, value } = await this.#chunks.next();
        const changes = this.#held.concat(done ? [] : value);
        if (changes.some(isBlank)) throw new CrossesErasure();
        this.#ended = done === true;
        this.#held = done ? [] : changes.splice(-1);
        const segments = segmentsOf(this.#position, changes, this.#held[0]);
        this.#position = segments.at(-1)?.end ?? this.#position;
        const wanted = segments.filter(({ end }) => isBefore(position, end));
        for (const segment of wanted) if (segment.end.offset > 0) segment.reader = this;
        if (done || wanted.length > 0) return wanted;
      }
    } catch (error) {
      // It would go on as if the stretch had ended, and pass half a revision for a whole one.
      this.#ended = true;
      throw error;
    }
  }
}
