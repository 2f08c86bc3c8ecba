import type { Budget } from '../../budget/budget.js';
import { encodeData } from '../../model/data.js';
import { isObject } from '../../model/json.js';
import { exceedsBytes } from '../../model/json-text.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { checkName } from '../../model/names.js';
import { invalid, Problem } from '../../model/problem.js';
import type { AwarenessEvent } from '../feed/events.js';
import type { Residency } from '../residency/residency.js';
import type { RoomState } from '../room-state.js';
import type { Store } from '../store.js';
import { Relay } from './relay.js';
import { holdsLease, RoomAwareness, type Watcher } from './room-awareness.js';

const ROOM_BYTES = 1500;

/** Where the holder of one lease says what it is doing now. Disposing of it ends the value. */
export interface AwarenessSlot extends Disposable {
  /** Replaces the whole value, and null ends it. After a refusal the old one stands. */
  set(value: unknown): void;
}

/** One feed's view of a room's awareness. */
export interface AwarenessWatch extends Disposable {
  /** False until it has given the values that there were when it began. */
  readonly hasOpened: boolean;
  next(): readonly AwarenessEvent[] | undefined;
}

interface Parts {
  readonly store: Pick<Store, 'channel'>;
  readonly limits: Limits;
  readonly budget: Budget;
  readonly residency: Pick<Residency, 'peek' | 'subscribe'>;
}

/** What each tab is doing now, in all rooms. It lives beside them, and never takes a mutex or reaches the store. */
export class Awareness {
  readonly #parts: Parts;
  /** Awareness is checked as `data` is, but has its own size. */
  readonly #dataLimits: Limits;
  readonly #rooms = new Map<string, RoomAwareness>();
  readonly #relay: Relay | undefined;

  constructor(parts: Parts) {
    const { store, limits, residency } = parts;
    this.#parts = parts;
    this.#dataLimits = { ...limits, maxDataBytes: Number.POSITIVE_INFINITY };
    this.#relay = store.channel && new Relay(store.channel, this.#rooms);
    residency.subscribe({ published: (room) => this.#rooms.get(room)?.roomChanged() });
  }

  slot(room: string, givenId: string, givenLease: string): AwarenessSlot {
    const [id, lease] = [checkName('id', givenId), checkName('lease', givenLease)];
    let closed = false;
    const slot: AwarenessSlot = {
      set: (value) => {
        if (!closed) this.#set(slot, room, id, lease, value === null ? null : this.#encode(value));
      },
      [Symbol.dispose]: () => {
        slot.set(null);
        closed = true;
      },
    };
    return slot;
  }

  /** The feed must hold the room in memory. */
  watch(name: string, feed: Pick<Watcher, 'filter' | 'wake' | 'fail'>): AwarenessWatch {
    const room = this.#roomOf(name);
    const watcher: Watcher = {
      filter: feed.filter,
      seen: 0,
      began: room.sequence,
      wake: () => feed.wake(),
      fail: (error) => feed.fail(error),
    };
    if (room.watchers.add(watcher).size === 1) this.#relay?.ask(name);
    const leave = () => {
      room.watchers.delete(watcher);
      room.tickSoon();
    };
    return {
      get hasOpened() {
        return watcher.seen >= watcher.began;
      },
      next: () => room.next(watcher),
      [Symbol.dispose]: leave,
    };
  }

  close(): void {
    this.#relay?.close();
  }

  #encode(value: unknown): string {
    const { store, limits } = this.#parts;
    if (store.channel?.hears === false) {
      throw invalid(
        'Awareness needs a direct connection to PostgreSQL, and this node is behind a pooler. Give it --listen-url.',
      );
    }
    if (!isObject(value)) throw new Problem(400, 'invalid-data', 'awareness must be a JSON object.');
    const text = encodeData(value, this.#dataLimits);
    if (exceedsBytes(text, limits.maxAwarenessBytes)) throw limitExceeded('maxAwarenessBytes', limits);
    return text;
  }

  #set(slot: AwarenessSlot, name: string, id: string, lease: string, text: string | null): void {
    const old = this.#rooms.get(name)?.get(id, lease);
    if (old?.slot !== slot || old.text === null) {
      // A slot ends only its own value, since the lease may have gone on to a newer connection.
      if (text === null) return;
      const state = this.#stateOf(name);
      if (state && !holdsLease(state, id, lease)) return;
    }
    const time = old && text === null ? old.time : Math.max(Date.now(), (old?.time ?? 0) + 1);
    const value = { id, lease, text, time, slot };
    this.#roomOf(name).put(value);
    this.#relay?.send(name, value);
  }

  #roomOf(name: string): RoomAwareness {
    let room = this.#rooms.get(name);
    if (room) return room;
    const account = this.#parts.budget.open('reading');
    account.grow(ROOM_BYTES);
    room = new RoomAwareness(
      {
        state: () => this.#stateOf(name),
        ended: (statement) => this.#relay?.send(name, statement),
        emptied: () => this.#rooms.delete(name),
      },
      account,
    );
    this.#rooms.set(name, room);
    return room;
  }

  #stateOf(name: string): RoomState | undefined {
    const room = this.#parts.residency.peek(name);
    return room?.loaded ? room.state : undefined;
  }
}
