import type { Account } from '../../budget/budget.js';
import { type Lease, leasesHeld, lingers } from '../../model/leases.js';
import { sortKey } from '../../model/names.js';
import { notApplied } from '../../model/problem.js';
import type { AwarenessEvent } from '../feed/events.js';
import type { Filter } from '../feed/filter.js';
import type { RoomState } from '../room-state.js';

/** Moves are gathered for this long after the first, so that a watcher gets one frame for them all. */
const TICK_MS = 40;
const FRAME_LENGTH = 128 * 1024;
/** A value's record and its share of a frame, apart from its texts. */
const VALUE_BYTES = 400;
/** Ended values wait until every watcher has been told. Past this many, those who hold them up are dropped. */
const MOST_ENDED = 10_000;

/** What a node says about one lease. */
export interface Statement {
  readonly id: string;
  readonly lease: string;
  /** JSON text, or null once it has ended. */
  readonly text: string | null;
  /** When it was set. The latest wins, which matters when a tab reconnects to another node. */
  readonly time: number;
}

export interface Value extends Statement {
  /** Who set it, if that was on this node. */
  readonly slot?: object;
  /** Otherwise, the round of restating in which this node last heard of it. */
  readonly heardIn?: number;
}

interface Listed {
  value: Value;
  /** Its place among the room's updates. */
  sequence: number;
  /** The sequence at which it last ended, or its occupant changed. A watcher may then have had to forget it. */
  mayHaveGoneAt: number;
  /** Undefined while this node does not see the occupant in the room. */
  occupantRevision: number | undefined;
}

export interface Watcher {
  readonly filter: Filter | undefined;
  /** The sequence up to which it has been told, and that at which it began. */
  seen: number;
  readonly began: number;
  wake(): void;
  fail(error: unknown): void;
}

interface Frame {
  readonly from: number;
  readonly to: number;
  readonly events: readonly AwarenessEvent[];
}

interface Owner {
  /** Undefined while the room is not in memory, which it is whenever it has a watcher. */
  state(): RoomState | undefined;
  /** The lease of a value that was set on this node has ended. */
  ended(statement: Statement): void;
  /** It has no value and no watcher left. */
  emptied(): void;
}

/**
 * One room's awareness: the latest value of each lease, in the order of their last updates. A watcher is only
 * a place in that order. If Dana moves three times while a watcher is busy, it finds her once, as she is now.
 */
export class RoomAwareness {
  readonly watchers = new Set<Watcher>();
  readonly #owner: Owner;
  readonly #account: Account;
  readonly #listed = new Map<string, Listed>();
  /** The last frame for each filter. Watchers that keep up get the same array, which a door encodes once. */
  readonly #frames = new Map<Filter | undefined, Frame>();
  #sequence = 0;
  /** The sequence at the last tick. */
  #released = 0;
  #roomChanged = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(owner: Owner, account: Account) {
    this.#owner = owner;
    this.#account = account;
  }

  get sequence(): number {
    return this.#sequence;
  }

  get(id: string, lease: string): Value | undefined {
    return this.#listed.get(keyOf(id, lease))?.value;
  }

  *values(): Generator<Value> {
    for (const { value } of [...this.#listed.values()]) if (value.text !== null) yield value;
  }

  /** Throws a 503 if it does not fit in the budget, and the old value then stands. */
  put(value: Value): void {
    const key = keyOf(value.id, value.lease);
    const listed = this.#listed.get(key);
    const old = listed?.value;
    this.tickSoon();
    if (!old && value.text === null) return;
    const growth = bytesOf(value) - (old ? bytesOf(old) : 0);
    if (growth > 0) this.#account.grow(growth);
    else this.#account.shrink(-growth);
    if (listed) listed.value = value;
    if (old?.text === value.text) return;
    const occupantRevision = listed ? undefined : this.#owner.state()?.tree.get(sortKey(value.id))?.revision;
    this.#moveToEnd(
      key,
      listed ?? { value, sequence: 0, mayHaveGoneAt: 0, occupantRevision },
      value.text === null,
    );
  }

  /** Its occupants or leases have changed. */
  roomChanged(): void {
    this.#roomChanged = true;
    if (this.#listed.size > 0) this.tickSoon();
  }

  tickSoon(): void {
    this.#timer ??= setTimeout(() => this.#tick(), TICK_MS).unref();
  }

  /** The next values that `watcher` lacks, or undefined until a tick has news for it. */
  next(watcher: Watcher): readonly AwarenessEvent[] | undefined {
    const { seen, began, filter } = watcher;
    if (seen >= Math.max(began, this.#released)) return undefined;
    let frame = seen < began ? undefined : this.#frames.get(filter);
    if (frame?.from !== seen) {
      frame = this.#frameFor(watcher);
      if (seen >= began) this.#frames.set(filter, frame);
    }
    watcher.seen = frame.to;
    return frame.events;
  }

  #frameFor({ seen, began, filter }: Watcher): Frame {
    const events: AwarenessEvent[] = [];
    let length = 0;
    for (const listed of this.#listed.values()) {
      const { id, lease, text } = listed.value;
      if (listed.sequence <= seen || filter?.concerns(id) === false) continue;
      const awareness = text !== null && this.#shows(listed, filter) ? text : null;
      if (awareness === null && listed.mayHaveGoneAt <= Math.max(seen, began)) continue;
      events.push({ type: 'awareness', id, lease, awareness });
      length += id.length + lease.length + (awareness?.length ?? 0);
      if (length > FRAME_LENGTH) return { from: seen, to: listed.sequence, events };
    }
    return { from: seen, to: this.#sequence, events };
  }

  #shows({ value, occupantRevision }: Listed, filter: Filter | undefined): boolean {
    if (occupantRevision === undefined || !filter) return occupantRevision !== undefined;
    const occupant = this.#owner.state()?.tree.get(sortKey(value.id));
    return occupant !== undefined && filter.matches(occupant);
  }

  #moveToEnd(key: string, listed: Listed, mayHaveGone: boolean): void {
    listed.sequence = ++this.#sequence;
    if (mayHaveGone) listed.mayHaveGoneAt = listed.sequence;
    this.#listed.delete(key);
    this.#listed.set(key, listed);
  }

  #tick(): void {
    const state = this.#roomChanged ? this.#owner.state() : undefined;
    if (state) this.#compareWith(state);
    this.#timer = undefined;
    this.#released = this.#sequence;
    this.#frames.clear();
    for (const watcher of this.watchers) if (watcher.seen < this.#released) watcher.wake();
    this.#dropEnded();
    if (this.#listed.size + this.watchers.size > 0) return;
    clearTimeout(this.#timer);
    this.#account.close();
    this.#owner.emptied();
  }

  /** Ends this node's values whose leases have gone, and has filters look again at occupants that have changed. */
  #compareWith(state: RoomState): void {
    this.#roomChanged = false;
    for (const [key, listed] of [...this.#listed]) {
      const { value } = listed;
      const revision = state.tree.get(sortKey(value.id))?.revision;
      if (revision !== listed.occupantRevision) {
        listed.occupantRevision = revision;
        if (value.text !== null) this.#moveToEnd(key, listed, true);
      }
      if (!value.slot || value.text === null || holdsLease(state, value.id, value.lease)) continue;
      const ended = { ...value, text: null };
      this.put(ended);
      this.#owner.ended(ended);
    }
  }

  #dropEnded(): void {
    let slowest = this.#sequence;
    for (const { seen, began } of this.watchers) slowest = Math.min(slowest, seen || began);
    let waiting = 0;
    for (const [key, { value, sequence }] of this.#listed) {
      if (value.text !== null) continue;
      if (sequence > slowest) waiting++;
      else if (this.#listed.delete(key)) this.#account.shrink(bytesOf(value));
    }
    if (waiting <= MOST_ENDED) return;
    for (const watcher of this.watchers)
      if ((watcher.seen || watcher.began) === slowest)
        watcher.fail(notApplied('The feed has fallen too far behind.'));
  }
}

/** A lease that lingers belongs to a tab that has gone. */
export function holdsLease(state: RoomState, id: string, lease: string): boolean {
  const key = sortKey(id);
  const isLive = (held: Lease) => held.name === lease && !lingers(held);
  return state.tree.get(key) !== undefined && leasesHeld(state.leaseSets.get(key)).some(isLive);
}

/** No name has a tab. */
function keyOf(id: string, lease: string): string {
  return `${id}\t${lease}`;
}

function bytesOf({ id, lease, text }: Statement): number {
  return VALUE_BYTES + 4 * (id.length + lease.length + (text?.length ?? 0));
}
