import type { Account, Budget } from '../../budget/budget.js';
import { Draft } from '../../consistency/tree/draft.js';
import { Tree } from '../../consistency/tree/tree.js';
import { isoTime } from '../../model/iso-time.js';
import type { Line } from '../../query/roots.js';
import type { Question, Stay, Stays } from './stays.js';

/** The part of the budget that a pass over the log may always fill with those who left. */
const LEAST_SHARE = 1 / 6;
const VISITOR_BYTES = 200;
const CHUNK = 200;

/** As last seen. Most who leave come back, so the answer's line is made only when it is sent. */
interface Visitor {
  readonly key: string;
  readonly line: string;
  readonly present: boolean;
  readonly lastSeenAt: number;
}

/**
 * Everyone who was there at the end of the range or left during it, as last seen and in id order. Far more people can
 * have left than fit in memory, so a pass keeps the lowest ids that fit, and the next goes on from there.
 */
export async function* visitorChunks(
  stays: Stays,
  ids: Question['ids'],
  budget: Budget,
): AsyncGenerator<Line[], undefined> {
  let afterKey: string | undefined;
  do {
    const leavers = new Leavers(afterKey, stays.account, budget);
    const stayers: Visitor[] = [];
    const stayed = ({ occupant: { key, line }, reason, lastSeenAt }: Stay) => {
      if (!leavers.covers(key)) return;
      const visitor = { key, line, present: reason === null, lastSeenAt };
      if (visitor.present) stayers.push(visitor);
      else leavers.add(visitor);
    };
    for await (const _ of stays.replay({ ids, placeOf: () => '', onlyLastEnds: true, stayed }))
      if (stayers.length > 0)
        for (const chunk of leavers.mergedWith(stayers.splice(0))) yield chunk.map(lineOf);
    for (const chunk of leavers.rest()) yield chunk.map(lineOf);
    afterKey = leavers.lastKey;
  } while (afterKey !== undefined);
}

function lineOf({ line, present, lastSeenAt }: Visitor): Line {
  return { line: `${line.slice(0, -1)},"present":${present},"lastSeenAt":"${isoTime(lastSeenAt)}"}` };
}

/** Those who left, among the ids of one pass. They are all added before any is given out. */
class Leavers {
  /** Where this pass ends, once it has had to drop some. */
  lastKey: string | undefined;
  readonly #afterKey: string | undefined;
  readonly #account: Account;
  readonly #budget: Budget;
  readonly #draft = new Draft(Tree.empty<Visitor>());
  #bytes = 0;
  #inOrder: Generator<Visitor, undefined> | undefined;
  #next: Visitor | undefined;

  constructor(afterKey: string | undefined, account: Account, budget: Budget) {
    this.#afterKey = afterKey;
    this.#account = account;
    this.#budget = budget;
  }

  covers(key: string): boolean {
    return (
      (this.#afterKey === undefined || key > this.#afterKey) &&
      (this.lastKey === undefined || key <= this.lastKey)
    );
  }

  add(visitor: Visitor): void {
    this.#pay(bytesOf(visitor) - bytesOf(this.#draft.get(visitor.key)));
    this.#draft.set(visitor);
    // Every pass reads the whole range again, so each may take half of the free memory.
    const { limit, used } = this.#budget;
    if (this.#bytes > Math.max(limit * LEAST_SHARE, limit - used) && this.#draft.count > 1)
      this.#dropHighest();
  }

  /** These people, who are present, with the leavers that come before each. */
  *mergedWith(stayers: readonly Visitor[]): Generator<Visitor[]> {
    const chunk: Visitor[] = [];
    for (const stayer of stayers) {
      for (let leaver = this.#takeUpTo(stayer.key); leaver; leaver = this.#takeUpTo(stayer.key))
        if (leaver.key !== stayer.key && chunk.push(leaver) >= CHUNK) yield chunk.splice(0);
      chunk.push(stayer);
    }
    yield chunk;
  }

  *rest(): Generator<Visitor[]> {
    const chunk: Visitor[] = [];
    for (let leaver = this.#takeUpTo(); leaver; leaver = this.#takeUpTo())
      if (chunk.push(leaver) >= CHUNK) yield chunk.splice(0);
    yield chunk;
    this.#pay(-this.#bytes);
  }

  #takeUpTo(key?: string): Visitor | undefined {
    this.#inOrder ??= this.#all();
    const next = this.#next ?? this.#inOrder.next().value;
    const isDue = next !== undefined && (key === undefined || next.key <= key);
    this.#next = isDue ? undefined : next;
    return isDue ? next : undefined;
  }

  /** Drops the quarter with the highest ids. */
  #dropHighest(): void {
    let toKeep = Math.floor(this.#draft.count * 0.75);
    for (const visitor of this.#all()) {
      if (toKeep-- > 0) this.lastKey = visitor.key;
      else {
        this.#draft.delete(visitor.key);
        this.#pay(-bytesOf(visitor));
      }
    }
  }

  *#all(): Generator<Visitor, undefined> {
    for (const chunk of this.#draft.publish().chunks()) yield* chunk;
  }

  #pay(bytes: number): void {
    this.#account.grow(bytes);
    this.#bytes += bytes;
  }
}

function bytesOf(visitor: Visitor | undefined): number {
  return visitor ? VISITOR_BYTES + visitor.line.length : 0;
}
