import type { Door, Failure } from './door.js';
import { type Follow, LiveCopy, sameJson } from './live-copy.js';
import type { AnyData, Change, ChangesLine, Named, Occupant } from './types.js';

/** One step of a live room, from one state that existed to a later one. */
export interface Difference<Data = AnyData, Shown = Occupant<Data>> {
  revision: number;
  /** True when the copy started afresh, so that the step may span many revisions. */
  reset: boolean;
  entered: Shown[];
  updated: Shown[];
  left: Shown[];
}

/** A local copy of a room that follows its feed. At every moment it equals the room at `revision`. */
export class LiveRoom<Data = AnyData, Thrown extends Failure = Failure, Shown extends Named = Occupant<Data>>
  extends LiveCopy<Difference<Data, Shown>, Thrown>
  implements Iterable<Shown>
{
  #occupants = new Map<string, Shown>();
  /** An opening list that is still arriving. The old copy serves until it is whole. */
  #opening: Map<string, Shown> | undefined;
  #partial: Change<Data, Shown>[] = [];
  #snapshot: readonly Shown[] | undefined;

  /** @internal Resolves once the copy holds the whole room. */
  static open<Data, Thrown extends Failure, Shown extends Named = Occupant<Data>>(
    door: Door<Thrown>,
    signal: AbortSignal | undefined,
    follow: Follow<ChangesLine<Data, Shown>, Thrown>,
  ): Promise<LiveRoom<Data, Thrown, Shown>> {
    const live = new LiveRoom<Data, Thrown, Shown>(door);
    return live.start(
      (asked) => follow({ ...asked, ...AFRESH }),
      (line) => live.#take(line),
      signal,
    );
  }

  get size(): number {
    return this.#occupants.size;
  }

  get(id: string): Shown | undefined {
    return this.#occupants.get(id.normalize('NFC'));
  }

  has(id: string): boolean {
    return this.get(id) !== undefined;
  }

  [Symbol.iterator](): IterableIterator<Shown> {
    return this.#occupants.values();
  }

  /** The occupants: the same array until they change. It is made only when it is asked for. */
  readonly getSnapshot = (): readonly Shown[] => {
    this.#snapshot ??= Object.freeze([...this]);
    return this.#snapshot;
  };

  #take(line: ChangesLine<Data, Shown>): void {
    if (line.type === 'reset') this.#opening = new Map();
    else if (line.type === 'present') this.#opening?.set(line.occupant.id, line.occupant);
    else if (line.type === 'heartbeat') this.standAt(line.revision);
    else if (line.type === 'synced') this.#sync(line.revision);
    else {
      this.#partial.push(line);
      if (line.last) this.#apply(line.revision);
    }
  }

  #apply(revision: number): void {
    const difference: Difference<Data, Shown> = {
      revision,
      reset: false,
      entered: [],
      updated: [],
      left: [],
    };
    for (const change of this.#partial) {
      const { type } = change;
      // An erasure gives only an id, and comes whether or not the copy has that person.
      const occupant =
        type === 'leave' && change.erased ? this.#occupants.get(change.occupant.id) : change.occupant;
      if (!occupant) continue;
      if (type === 'leave') this.#occupants.delete(occupant.id);
      else this.#occupants.set(occupant.id, occupant);
      difference[LISTS[type]].push(occupant);
    }
    this.#partial = [];
    this.#snapshot = undefined;
    this.standAt(revision, difference);
  }

  #sync(revision: number): void {
    const [before, opening] = [this.#occupants, this.#opening];
    this.#occupants = opening ?? before;
    this.#opening = undefined;
    const step = opening && this.revision >= 0 ? differenceOf(before, opening, revision) : undefined;
    if (step && step.entered.length + step.updated.length + step.left.length > 0) this.#snapshot = undefined;
    this.caughtUp(revision, step);
  }
}

/** A copy whose position is lost takes the room as it is now. */
const AFRESH = { reset: true };
const LISTS = { enter: 'entered', update: 'updated', leave: 'left' } as const;

function differenceOf<Shown extends Named>(
  before: Map<string, Shown>,
  after: Map<string, Shown>,
  revision: number,
): Difference<unknown, Shown> {
  const now = [...after.values()];
  return {
    revision,
    reset: true,
    entered: now.filter(({ id }) => !before.has(id)),
    // Equal revisions prove nothing here, since the epoch may have changed.
    updated: now.filter((one) => before.has(one.id) && !sameJson(before.get(one.id), one)),
    left: [...before.values()].filter(({ id }) => !after.has(id)),
  };
}
