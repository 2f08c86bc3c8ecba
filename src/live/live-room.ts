import type { Door, Failure } from './door.js';
import { sameJson } from './json.js';
import { type Follow, LiveCopy } from './live-copy.js';
import { SeenAwareness } from './seen-awareness.js';
import type { AnyData, AwarenessLine, Change, ChangesLine, Named, Occupant } from './types.js';

/** One step of a live room, from one state that existed to a later one. */
export interface Difference<Data = AnyData, Shown = Occupant<Data>> {
  revision: number;
  /** True when the copy started afresh, so that the step may span many revisions. */
  reset: boolean;
  entered: Shown[];
  updated: Shown[];
  left: Shown[];
}

type Line<Data, Shown> = ChangesLine<Data, Shown> | AwarenessLine;

const LISTS = { enter: 'entered', update: 'updated', leave: 'left' } as const;

/** A local copy of a room that follows its feed. At every moment it equals the room at `revision`. */
export class LiveRoom<Data = AnyData, Thrown extends Failure = Failure, Shown extends Named = Occupant<Data>>
  extends LiveCopy<Difference<Data, Shown>, Thrown>
  implements Iterable<Shown>
{
  #occupants = new Map<string, Shown>();
  /** False once someone has entered. The map is put in id order again only when it is read. */
  #sorted = true;
  /** An opening list that is still arriving. The old copy serves until it is whole. */
  #opening: Map<string, Shown> | undefined;
  #partial: Change<Data, Shown>[] = [];
  #snapshot: readonly Shown[] | undefined;
  #awareness: SeenAwareness<Shown> | undefined;
  #awarenessChanged = false;

  /** @internal Resolves once the copy holds the whole room. */
  static open<Data, Thrown extends Failure, Shown extends Named = Occupant<Data>>(
    door: Door<Thrown>,
    signal: AbortSignal | undefined,
    follow: Follow<Line<Data, Shown>, Thrown>,
    withAwareness = false,
  ): Promise<LiveRoom<Data, Thrown, Shown>> {
    const live = new LiveRoom<Data, Thrown, Shown>(door);
    if (withAwareness) live.#awareness = new SeenAwareness();
    return live.start(follow, signal, {
      opened: () => live.#awareness?.opened(),
      take: (line) => live.#take(line),
      tookAll: () => live.#showAwareness(),
    });
  }

  get size(): number {
    return this.#occupants.size;
  }

  get(id: string): Shown | undefined {
    const occupant = this.#occupants.get(id.normalize('NFC'));
    return occupant && this.#shown(occupant);
  }

  has(id: string): boolean {
    return this.get(id) !== undefined;
  }

  /** In id order, as the server lists them. */
  *[Symbol.iterator](): IterableIterator<Shown> {
    if (!this.#sorted) this.#occupants = new Map([...this.#occupants].sort(([a], [b]) => compareIds(a, b)));
    this.#sorted = true;
    for (const occupant of this.#occupants.values()) yield this.#shown(occupant);
  }

  /** The occupants: the same array until they change. It is made only when it is asked for. */
  readonly getSnapshot = (): readonly Shown[] => {
    this.#snapshot ??= Object.freeze([...this]);
    return this.#snapshot;
  };

  #shown(occupant: Shown): Shown {
    return this.#awareness?.addTo(occupant) ?? occupant;
  }

  #take(line: Line<Data, Shown>): void {
    if (line.type === 'reset') this.#opening = new Map();
    else if (line.type === 'present') this.#opening?.set(line.occupant.id, line.occupant);
    else if (line.type === 'heartbeat') this.standAt(line.revision);
    else if (line.type === 'synced') this.#sync(line.revision);
    else if (line.type === 'awareness') {
      if (this.#awareness?.take(line)) this.#noteAwareness(line.id);
    } else {
      this.#partial.push(line);
      if (line.last) this.#apply(line.revision);
    }
  }

  #apply(revision: number): void {
    const step: Difference<Data, Shown> = { revision, reset: false, entered: [], updated: [], left: [] };
    for (const change of this.#partial) {
      const { type } = change;
      // An erasure gives only an id, and comes whether or not the copy has that person.
      const occupant =
        type === 'leave' && change.erased ? this.#occupants.get(change.occupant.id) : change.occupant;
      if (!occupant) continue;
      if (type === 'leave') this.#occupants.delete(occupant.id);
      else this.#occupants.set(occupant.id, occupant);
      if (type === 'enter') this.#sorted = false;
      step[LISTS[type]].push(this.#shown(occupant));
    }
    this.#partial = [];
    this.#snapshot = undefined;
    this.standAt(revision, step);
  }

  #sync(revision: number): void {
    const [before, opening] = [this.#occupants, this.#opening];
    this.#occupants = opening ?? before;
    this.#opening = undefined;
    for (const id of this.#awareness?.caughtUp() ?? []) this.#noteAwareness(id);
    const step = opening && this.revision >= 0 ? this.#differenceFrom(before, revision) : undefined;
    if (step && step.entered.length + step.updated.length + step.left.length > 0) this.#snapshot = undefined;
    this.caughtUp(revision, step);
  }

  #differenceFrom(before: Map<string, Shown>, revision: number): Difference<Data, Shown> {
    const now = [...this.#occupants.values()];
    return {
      revision,
      reset: true,
      entered: now.filter(({ id }) => !before.has(id)).map(this.#shown, this),
      // Equal revisions prove nothing here, since the epoch may have changed.
      updated: now
        .filter((one) => before.has(one.id) && !sameJson(before.get(one.id), one))
        .map(this.#shown, this),
      left: [...before.values()].filter(({ id }) => !this.#occupants.has(id)).map(this.#shown, this),
    };
  }

  #noteAwareness(id: string): void {
    if (!this.#occupants.has(id)) return;
    this.#awarenessChanged = true;
    this.#snapshot = undefined;
  }

  /** Many cursors that arrive together cost one render. */
  #showAwareness(): void {
    if (!this.#awarenessChanged) return;
    this.#awarenessChanged = false;
    this.notify();
    this.emit('awareness');
  }
}

/** By code point, as the server orders ids. `<` compares UTF-16 units, which puts U+1F600 before U+FF21. */
function compareIds(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}
