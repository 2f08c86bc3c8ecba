import { type Changes, chunksOf } from '../../../model/bulk-changes.js';
import { bytesOf, type Change, subjectOf } from '../../../model/change.js';
import type { LeaseSet } from '../../../model/leases.js';
import {
  absentFrom,
  encodeEvent,
  type PersonEvent,
  replacesStored,
  tagOf,
} from '../../../model/person-event.js';
import type { RoomHead } from '../../../room/store.js';
import { encodeChange, encodeLeaseSet } from '../../change-block.js';
import type { Statement } from '../pool/connection.js';
import { recordOf } from '../schema/functions.js';

/** What fills a statement, and the most in one row of the log. */
const SLICE_RECORDS = 1000;
const SLICE_LENGTH = 200_000;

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

/** The arguments of `roomstream_put`. */
const emptyLists = () => ({ gone: '', occupants: '', leaseSets: '', pieces: '', events: '', heads: '' });

/**
 * Turns what is to be stored into statements of bounded size, each made when it is asked for. Rooms are
 * given one after another, each ended by `advance`, and small ones share a statement.
 */
export class StatementWriter {
  #lists = emptyLists();
  #records = 0;
  #length = 0;
  #heads = '';
  /** Of the current room. */
  #logged = { changes: 0, bytes: 0, previous: undefined as Piece | undefined };

  /** Applies a commit's changes to the occupants, and logs them. */
  *changes(room: string, changes: Changes): Generator<Statement> {
    let previous: readonly Change[] = [];
    for (const chunk of chunksOf(changes)) {
      yield* this.occupants(room, chunk);
      yield* this.log(room, previous, chunk[0]);
      previous = chunk;
    }
    yield* this.log(room, previous);
  }

  /** The occupants as these changes leave them. */
  *occupants(room: string, changes: readonly Pick<Change, 'before' | 'after'>[]): Generator<Statement> {
    yield* this.#inSlices(
      changes,
      ({ after }) => after?.line.length ?? 0,
      (slice) => {
        for (const [id, entry] of new Map(slice.map((change) => [subjectOf(change).id, change.after]))) {
          if (entry) this.#lists.occupants += recordOf(room, id, entry.line);
          else this.#lists.gone += recordOf(room, id);
        }
      },
    );
  }

  *leaseSets(room: string, leaseSets: readonly LeaseSet[], version: number): Generator<Statement> {
    yield* this.#inSlices(
      leaseSets,
      ({ leases, latest }) => (leases.length + 1) * 100 + (latest?.dataText?.length ?? 0),
      (slice) => {
        for (const [id, leaseSet] of new Map(slice.map((leaseSet) => [leaseSet.id, leaseSet]))) {
          this.#lists.leaseSets += recordOf(room, id, version, encodeLeaseSet(leaseSet));
        }
      },
    );
  }

  *events(room: string, events: readonly PersonEvent[], version: number): Generator<Statement> {
    yield* this.#inSlices(
      events,
      ({ dataText }) => 100 + (dataText?.length ?? 0),
      (slice) => {
        for (const event of slice) {
          const stored = [
            tagOf(event),
            version,
            absentFrom(event),
            encodeEvent(event),
            replacesStored(event),
          ];
          this.#lists.events += recordOf(room, event.time, event.id, ...stored);
        }
      },
    );
  }

  /** Appends to the log. `next` is the change that a further call will begin with. */
  *log(room: string, changes: readonly Change[], next?: Change): Generator<Statement> {
    const logged = this.#logged;
    let done = 0;
    yield* this.#inSlices(changes, bytesOf, (slice) => {
      const pieces: Piece[] = [];
      for (const change of slice) {
        const { revision, at } = change;
        let piece = pieces.at(-1);
        if (piece?.revision !== revision) {
          const number = logged.previous?.revision === revision ? logged.previous.piece + 1 : 0;
          piece = { revision, piece: number, at, last: true, changes: 0, bytes: 0, block: '' };
          pieces.push(piece);
          logged.previous = piece;
        }
        piece.changes++;
        piece.bytes += bytesOf(change);
        piece.block += encodeChange(change);
        piece.last = (changes[++done] ?? next)?.revision !== revision;
      }
      for (const { revision, piece, last, at, changes, bytes, block } of pieces) {
        this.#lists.pieces += recordOf(room, revision, piece, last, at, changes, bytes, block);
        logged.changes += changes;
        logged.bytes += bytes;
      }
    });
  }

  /** Moves the room's head past all that was logged, in the last statement. */
  advance(room: string, { version, revision, count, capacity, at, due, lastEventAt }: RoomHead): void {
    const { changes, bytes } = this.#logged;
    this.#heads += recordOf(room, version, revision, count, capacity, at, due, changes, bytes, lastEventAt);
    this.#logged = { changes: 0, bytes: 0, previous: undefined };
  }

  /** The last statement, if one is needed. */
  *end(): Generator<Statement> {
    if (!this.#heads) return;
    this.#lists.heads = this.#heads;
    yield this.#take();
  }

  /** A slice that is not the last fills the statement, so no statement writes one row twice. */
  *#inSlices<T>(
    records: readonly T[],
    lengthOf: (record: T) => number,
    add: (slice: readonly T[]) => void,
  ): Generator<Statement> {
    for (let start = 0, end = 0; end < records.length; start = end) {
      const limit = Math.min(records.length, start + SLICE_RECORDS);
      let length = 0;
      while (end < limit && length < SLICE_LENGTH) length += lengthOf(records[end++] as T);
      add(records.slice(start, end));
      this.#records += end - start;
      this.#length += length;
      if (this.#records >= SLICE_RECORDS || this.#length >= SLICE_LENGTH) yield this.#take();
    }
  }

  #take(): Statement {
    const values = Object.values(this.#lists);
    this.#lists = emptyLists();
    this.#records = this.#length = 0;
    return ['select roomstream_put($1, $2, $3, $4, $5, $6)', values];
  }
}
