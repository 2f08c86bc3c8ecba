import { expect } from 'vitest';
import { Random } from '../../../src/verify/workload/random.js';

const NAMES = ['a', 'a/1', 'a/2', 'a/"3', 'a/\u{1f600}', 'a/\uff21', 'a/9', 'b/1'];
export const byCodePoint = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** Writes at random, and keeps each room as a plain object of data by id, at every revision. */
export class Building {
  /** By room, and then by revision. */
  readonly states = new Map();
  readonly now = new Map();
  readonly random;
  #stamp = 0;

  constructor(
    readonly writers,
    seed,
    readonly padding = '',
  ) {
    this.random = new Random(seed, 'writer');
  }

  async write() {
    const { random } = this;
    const name = random.pick(NAMES);
    const room = random.pick(this.writers).room(name);
    const state = { ...this.now.get(name) };
    const operations = Array.from({ length: 1 + random.below(5) }, () => {
      const id = `u${random.below(12)}`;
      const data = { red: random.below(2) === 0, stamp: ++this.#stamp, padding: this.padding };
      if (random.below(3) === 0) return delete state[id] && { op: 'leave', id };
      state[id] = data;
      return { op: 'enter', id, data };
    });
    const { revision } = await room.batch(operations);
    this.now.set(name, state);
    this.states.set(name, (this.states.get(name) ?? new Map([[0, {}]])).set(revision, state));
  }

  async writeSome(most) {
    for (let count = this.random.below(most + 1); count > 0; count--) await this.write();
  }
}

/** A consumer's copy of each room. `check` sees it after each opening list and each whole revision. */
export class Copies {
  readonly rooms = new Map();
  resets = 0;
  #unfinished;

  constructor(readonly check = (_room, _copy, _before) => {}) {}

  take(line) {
    const { type, room, revision, occupant } = line;
    if (this.#unfinished) expect(room, 'rooms interleave by whole revisions').toBe(this.#unfinished);
    this.#unfinished = line.last === false || type === 'reset' || type === 'present' ? room : undefined;
    if (type === 'reset') {
      this.resets++;
      this.rooms.set(room, { revision: undefined, state: {} });
    }
    if (type === 'gone') this.rooms.delete(room);
    const copy = this.rooms.get(room);
    if (type === 'leave') delete copy.state[occupant.id];
    else if (occupant) copy.state[occupant.id] = occupant.data;
    if (!copy || !(line.last || type === 'synced' || type === 'heartbeat')) return;
    const before = line.last ? copy.revision : undefined;
    copy.revision = revision;
    this.check(room, copy, before);
  }
}

/** Reads a feed's lines on demand, up to and including the first that `ends` accepts. */
export function reading(stream) {
  const lines = stream[Symbol.asyncIterator]();
  return async (ends) => {
    const taken = [];
    do taken.push((await lines.next()).value);
    while (!ends(taken.at(-1)));
    return taken;
  };
}

export const isCaughtUp = ({ type, room }) => type === 'heartbeat' && room === undefined;
export const brief = (lines) =>
  lines.map(({ type, room, occupant, reason, revision }) =>
    [type, room, occupant?.id ?? reason ?? revision].filter((part) => part !== undefined).join(' '),
  );
