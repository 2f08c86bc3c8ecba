import { type Change, isBlank, subjectOf } from '../model/change.js';
import { decodeChanges, encodeChange } from './change-block.js';

/** Past this many ids, to search a block for each takes longer than to decode it. */
const MOST_SEARCHES = 20;

/**
 * The erasures of one room that its log does not show yet. To rewrite a long log would hold up the room's
 * writers, so a commit only records the erasure. Readers see the log through this, until trimming has
 * rewritten it and dropped the record.
 */
export class Erasures {
  /** For each id, its last erasure. Its later changes are those of someone who has come back. */
  readonly revisions: ReadonlyMap<string, number>;
  readonly last: number;
  /** A block with a change of one of them holds one of these texts. */
  readonly clues: readonly string[];

  /** In order of revision. */
  constructor(erasures: readonly (readonly [id: string, revision: number])[]) {
    this.revisions = new Map(erasures);
    this.last = erasures.reduce((last, [, revision]) => Math.max(last, revision), 0);
    this.clues = erasures.length > MOST_SEARCHES ? [''] : erasures.map(([id]) => clueTo(id));
  }

  /** The change itself, unless it is erased. */
  blanked(change: Change): Change {
    const erasedAt = isBlank(change) ? undefined : this.revisions.get(subjectOf(change).id);
    const { revision, at } = change;
    if (erasedAt === undefined || revision > erasedAt) return change;
    return { revision, at, before: undefined, after: undefined, lastSeenAt: undefined, erasedAt };
  }

  /** The same for the text of a block of changes. */
  blankedBlock(text: string): string {
    if (!this.clues.some((clue) => text.includes(clue))) return text;
    return decodeChanges(text)
      .map((change) => encodeChange(this.blanked(change)))
      .join('');
  }
}

/** How the id's lines start, as far as all releases have written it alike. */
function clueTo(id: string): string {
  const escaped = id.search(/["\\\u2028\u2029]/);
  return `\t{"id":"${escaped < 0 ? `${id}"` : id.slice(0, escaped)}`;
}
