import { setTimeout as sleep } from 'node:timers/promises';
import { PlainRoom } from './plain-server.js';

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
