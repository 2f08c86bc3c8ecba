import { setTimeout as sleep } from 'node:timers/promises';
import { PlainRoom } from './plain-room.js';

/** The crowd is let in honestly, so that it is the load that meets the fault. */
const inPlay = ({ id }) => !id.startsWith('m');

export class TornSnapshot extends PlainRoom {
  override async snapshot() {
    const { revision, occupants } = super.snapshot();
    await sleep(5);
    const rest = this.list().filter(({ id }) => id >= 'n');
    return { revision, occupants: [...occupants.filter(({ id }) => id < 'n'), ...rest] };
  }
}

export class StaleSnapshot extends PlainRoom {
  #reads = 0;
  #cached;

  override snapshot() {
    if (this.#reads++ % 5 === 0) this.#cached = super.snapshot();
    return this.#cached;
  }
}

export class StaleGet extends PlainRoom {
  #previous = new Map();

  override get(id) {
    const previous = this.#previous.get(id);
    this.#previous.set(id, super.get(id));
    return previous ?? super.get(id);
  }
}

export class LostWrite extends PlainRoom {
  override apply(change) {
    if (change.revision % 10 !== 0 || !inPlay(change.occupant)) super.apply(change);
  }
}

export class HalfVisibleBatch extends PlainRoom {
  override async commit([first, ...rest]) {
    this.apply(first);
    this.publish([first, ...rest]);
    if (rest.length) await sleep(5);
    for (const change of rest) this.apply(change);
  }
}

export class SkippingStream extends PlainRoom {
  override async *stream() {
    for await (const occupants of super.stream()) yield occupants.filter(({ id }) => id !== 'z-2');
  }
}

/** Walks in order of arrival, as over a Map, where whoever comes back is met again at the end. */
export class RepeatingStream extends PlainRoom {
  override async *stream() {
    const start = this.log.length;
    yield this.list();
    await sleep(20);
    const entered = this.log
      .slice(start)
      .flatMap((changes) => changes.filter(({ type }) => type === 'enter'));
    yield entered.map(({ occupant }) => occupant);
  }
}

export class HauntedStream extends PlainRoom {
  override async *stream() {
    const ghost = this.log.flat().find(({ type }) => type === 'leave')?.occupant;
    yield ghost && !this.occupants.has(ghost.id) ? [ghost, ...this.list()] : this.list();
  }
}

export class BackwardRevision extends PlainRoom {
  override publish(changes) {
    super.publish(changes);
    if (this.log.length % 50 === 0) this.revision -= 20;
  }
}

export class FeedWithGap extends PlainRoom {
  override feedLines(changes) {
    return changes[0].revision % 25 === 0 ? [] : super.feedLines(changes);
  }
}

/** Lists, and subscribes a commit later. */
export class LateSubscription extends PlainRoom {
  #listed = [];

  override commit(changes) {
    this.#listed = this.list();
    super.commit(changes);
  }

  override opening() {
    return { revision: this.revision, occupants: this.#listed };
  }
}

export class RepeatingFeed extends PlainRoom {
  override feedLines(changes) {
    return [...super.feedLines(changes), ...(changes[0].revision % 25 === 0 ? super.feedLines(changes) : [])];
  }
}

export class FeedWithHalfABatch extends PlainRoom {
  override feedLines(changes) {
    return super.feedLines(changes.slice(0, 1));
  }
}

export class Overfull extends PlainRoom {
  override admits(count) {
    return super.admits(count - 1);
  }
}

export class NeverQuiteFull extends PlainRoom {
  override admits(count) {
    return super.admits(count + 3);
  }
}

/** What a room may come back from a crash without. */
export const AMNESIAS = {
  'its last commits': (room) => {
    const kept = room.log.slice(0, -30);
    AMNESIAS.everything(room);
    for (const changes of kept) room.commit(changes);
  },
  everything: (room) => Object.assign(room, { revision: 0, occupants: new Map(), log: [] }),
  'its occupants but not its revision': (room) => room.occupants.clear(),
};

const withField = (occupant) => ({ ...occupant, data: { ...occupant.data, via: 'proxy' } });

/** Faults that can be laid over any room, so that several share one run. */
export const FAULTS = {
  'a field added in snapshots': (Room) =>
    class extends Room {
      snapshot() {
        const { revision, occupants } = super.snapshot();
        return { revision, occupants: occupants.map(withField) };
      }
    },
  'a changed crowd in streams': (Room) =>
    class extends Room {
      async *stream() {
        for await (const occupants of super.stream())
          yield occupants.map((one) => (inPlay(one) ? one : { ...one, data: { padding: '?' } }));
      }
    },
  'no enteredAt in point reads': (Room) =>
    class extends Room {
      get(id) {
        const occupant = super.get(id);
        return occupant && { ...occupant, enteredAt: undefined };
      }
    },
  'a field added in the feed': (Room) =>
    class extends Room {
      feedLines(changes) {
        return super
          .feedLines(changes)
          .map((line) => ({ ...line, occupant: { ...line.occupant, via: 'proxy' } }));
      }
    },
  'one tab that takes the other with it': (Room) =>
    class extends Room {
      release(id, lease) {
        super.release(id, lease);
        return false;
      }
    },
  'leases that last a tenth of their ttl': (Room) =>
    class extends Room {
      hold(id, lease, seconds) {
        super.hold(id, lease, lease === 'socket' ? seconds : seconds / 10);
      }
    },
  'leases that never lapse': (Room) =>
    class extends Room {
      hold(id, lease, seconds) {
        super.hold(id, lease, lease === 'socket' ? seconds : 1000);
      }
    },
  'a filter that misses who is updated out of it': (Room) =>
    class extends Room {
      filter(change, selected) {
        return super.filter(change, selected).filter(({ reason }) => reason !== 'filtered');
      }
    },
  'a filter that sends what select leaves equal': (Room) =>
    class extends Room {
      filter(change, selected) {
        const lines = super.filter(change, false);
        return selected
          ? lines.map(({ previous, ...line }) => ({
              ...line,
              occupant: { id: line.occupant.id, data: { team: 'red' } },
            }))
          : lines;
      }
    },
  'a result that lags its revision': (Room) =>
    class extends Room {
      commit(changes) {
        this.stale = super.result().result;
        super.commit(changes);
      }

      result() {
        return { revision: this.revision, result: this.stale ?? super.result().result };
      }
    },
  'results that stop after the first': (Room) =>
    class extends Room {
      result() {
        this.first ??= super.result();
        return this.first;
      }
    },
  'a past that is one revision late': (Room) =>
    class extends Room {
      at(revision) {
        return super.at(revision + 1);
      }
    },
  'a together in which everyone has met': (Room) =>
    class extends Room {
      together() {
        return true;
      }
    },
  'a seq that a leave does not record': (Room) =>
    class extends Room {
      isStale({ op, id, seq }) {
        return op === 'leave' ? seq <= (this.highest.get(id) ?? 0) : super.isStale({ id, seq });
      }
    },
  'a join that is dropped while its socket is open': (Room) =>
    class extends Room {
      async join(id, data) {
        await super.join(id, data);
        this.linger(id, 0.1);
      }
    },
  'a join that outlives its socket': (Room) =>
    class extends Room {
      linger() {}
    },
  'awareness that outlives its socket': (Room) =>
    class extends Room {
      endAwareness() {}
    },
  'awareness whose last value is dropped': (Room) =>
    class extends Room {
      setAwareness(id, tab, value) {
        if (value?.move !== 5) super.setAwareness(id, tab, value);
      }
    },
  'late events that are dropped': (Room) =>
    class extends Room {
      keepEvent(id, event) {
        if (!(event.from < this.events.get(id)?.at(-1).from)) super.keepEvent(id, event);
      }
    },
  'events that happen when they arrive': (Room) =>
    class extends Room {
      writeTimed(operation) {
        return super.writeTimed({ ...operation, time: new Date().toISOString() });
      }
    },
  'a gap in the feed over the socket': (Room) =>
    class extends Room {
      socketLines(changes) {
        return changes[0].revision % 5 === 0 ? [] : super.socketLines(changes);
      }
    },
};
