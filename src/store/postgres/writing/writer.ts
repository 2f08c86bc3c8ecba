import { bytesOf, type Change, type LeaseSet, type RoomHead, subjectOf } from '../../../room/store.js';
import { encodeChange, encodeLeaseSet } from '../../change-block.js';

/** The most that one statement carries, and one row of the log. */
const SLICE_RECORDS = 1000;
const SLICE_LENGTH = 200_000;

export type Statement = readonly [text: string, values: unknown[]];

/** A row of the log. */
interface Piece {
  readonly revision: number;
  readonly piece: number;
  readonly at: number;
  last: boolean;
  changes: number;
  bytes: number;
  block: string;
}

/** Turns what is to be stored of one room into statements of bounded size, each made when it is asked for. */
export class RoomWriter {
  readonly #room: string;
  #previous: Piece | undefined;
  #changes = 0;
  #bytes = 0;

  constructor(room: string) {
    this.#room = room;
  }

  /** The occupants as these changes leave them. */
  *occupants(changes: readonly Pick<Change, 'before' | 'after'>[]): Generator<Statement> {
    for (const slice of slices(changes, ({ after }) => after?.line.length ?? 0)) {
      const final = new Map(slice.map((change) => [subjectOf(change).id, change.after]));
      let [gone, ids, lines] = ['', '', ''];
      for (const [id, entry] of final) {
        if (entry) {
          ids += `${id}\n`;
          lines += `${entry.line}\n`;
        } else gone += `${id}\n`;
      }
      yield ['select roomstream_put_occupants($1, $2, $3, $4)', [this.#room, gone, ids, lines]];
    }
  }

  *leaseSets(leaseSets: readonly LeaseSet[], version: number): Generator<Statement> {
    for (const slice of slices(leaseSets, ({ leases }) => leases.length * 100)) {
      const final = new Map(slice.map((leaseSet) => [leaseSet.id, leaseSet]));
      const block = Array.from(final.values(), encodeLeaseSet).join('');
      yield ['select roomstream_put_holdings($1, $2, $3)', [this.#room, version, block]];
    }
  }

  /** Appends to the log. `next` is the change that a further call will begin with. */
  *log(changes: readonly Change[], next?: Change): Generator<Statement> {
    let done = 0;
    for (const slice of slices(changes, bytesOf)) {
      const pieces: Piece[] = [];
      for (const change of slice) {
        const { revision, at } = change;
        let piece = pieces.at(-1);
        if (piece?.revision !== revision) {
          const number = this.#previous?.revision === revision ? this.#previous.piece + 1 : 0;
          piece = { revision, piece: number, at, last: true, changes: 0, bytes: 0, block: '' };
          pieces.push(piece);
          this.#previous = piece;
        }
        piece.changes++;
        piece.bytes += bytesOf(change);
        piece.block += encodeChange(change);
        piece.last = (changes[++done] ?? next)?.revision !== revision;
      }
      for (const piece of pieces) this.#bytes += piece.bytes;
      this.#changes += slice.length;
      const columns = (['revision', 'piece', 'last', 'at', 'changes', 'bytes'] as const).map(
        (name) => `{${pieces.map((piece) => piece[name])}}`,
      );
      const blocks = pieces.map(({ block }) => `${block}\f`).join('');
      yield [
        'select roomstream_put_changes($1, $2, $3, $4, $5, $6, $7, $8)',
        [this.#room, ...columns, blocks],
      ];
    }
  }

  /** Moves the head past all that was logged. */
  advance({ revision, version, count, capacity, at, due }: RoomHead): Statement {
    return [
      'select roomstream_advance($1, $2, $3, $4, $5, $6, $7, $8, $9)',
      [this.#room, revision, version, count, capacity, at, due, this.#changes, this.#bytes],
    ];
  }

  purge({ revision, version, capacity, at }: RoomHead): Statement {
    return ['select roomstream_purge($1, $2, $3, $4, $5)', [this.#room, revision, version, capacity, at]];
  }
}

function* slices<T>(records: readonly T[], lengthOf: (record: T) => number): Generator<T[]> {
  for (let start = 0, end = 0; end < records.length; start = end) {
    const limit = Math.min(records.length, start + SLICE_RECORDS);
    for (let length = 0; end < limit && length < SLICE_LENGTH; ) length += lengthOf(records[end++] as T);
    yield records.slice(start, end);
  }
}
