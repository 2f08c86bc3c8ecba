import { deepStrictEqual, fail, ok } from 'node:assert';

/** Everyone always asks for the same ttl, so a later renewal never shortens a lease. */
export const TTLS = {
  ann: 1,
  bob: 1,
  cat: 2,
  dan: 2,
  eve: 4,
  fay: 4,
  gil: 61,
  hal: undefined,
  ida: undefined,
};
const LONGEST_GRACE = 60;

/** What one request asks: for each id, the mark of its new data, `renew` or `leave`. */
export type Effects = Map<string, number | 'renew' | 'leave'>;

/**
 * One room as plain maps. It is told what was asked, what was answered and what the store was handed,
 * and throws when those disagree. It knows nothing of groups, residency or sweeps.
 */
export class ModelRoom {
  /** The newest revision that anyone has been told of. */
  told = 0;
  expiries = 0;
  /** Who was present with which mark, at each stored revision. */
  readonly #states = [{ revision: 0, people: new Map<string, number>() }];
  readonly #pending = new Set<Effects>();
  readonly #refusedMarks = new Set<number>();
  readonly #leasedUntil = new Map<string, number>();
  readonly #refusals = new Map<string, { sentAt: number; answeredAt: number }[]>();
  #version = 0;
  #forgotten = true;

  constructor(readonly name: string) {}

  get revision() {
    return this.#states.at(-1).revision;
  }

  at(revision: number) {
    const { people } = this.#states.findLast((state) => state.revision <= revision);
    ok(
      revision <= this.revision || this.#forgotten,
      `${this.name} showed revision ${revision}, which is not stored`,
    );
    return people;
  }

  asked(effects: Effects) {
    this.#pending.add(effects);
  }

  acknowledged(effects: Effects, revision: number, sentAt: number) {
    this.#pending.delete(effects);
    this.told = Math.max(this.told, revision);
    const people = this.at(revision);
    for (const [id, effect] of effects) {
      const kept =
        effect === 'renew' ? people.has(id) : people.get(id) === (effect === 'leave' ? undefined : effect);
      ok(kept, `${this.name} acknowledged ${effect} for ${id}, which revision ${revision} lacks`);
      if (effect !== 'leave') this.#lease(id, sentAt);
    }
  }

  failed(effects: Effects, { code }, sentAt: number, givesGrace: boolean) {
    this.#pending.delete(effects);
    for (const [id, effect] of effects) {
      if (givesGrace && effect === 'renew')
        this.#refusals.set(id, [...(this.#refusals.get(id) ?? []), { sentAt, answeredAt: Date.now() }]);
      if (code === 'outcome-unknown' || typeof effect !== 'number') continue;
      this.#refusedMarks.add(effect);
      ok(
        !this.#states.some(({ people }) => people.get(id) === effect),
        `${this.name} stored a write that it refused`,
      );
    }
  }

  /** The store is about to be handed `commit`. This comes before the store's own check, which would hide a fault. */
  offered({ head, changes }) {
    const follows = (next: number, last: number) => (this.#forgotten ? next > last : next === last + 1);
    ok(
      follows(head.version, this.#version),
      `${this.name} committed version ${head.version} after ${this.#version}`,
    );
    const first = changes[0]?.revision;
    if (first !== undefined)
      ok(follows(first, this.revision), `${this.name} committed revision ${first} after ${this.revision}`);
  }

  stored({ head, changes }) {
    for (const change of changes) {
      const last = this.#states.at(-1);
      if (change.revision !== last.revision)
        this.#states.push({ revision: change.revision, people: new Map(last.people) });
      this.#apply(change, this.#states.at(-1).people);
    }
    if (head.revision > this.revision) this.#states.push({ ...this.#states.at(-1), revision: head.revision });
    this.#version = head.version;
    this.#forgotten = !head.stored;
    deepStrictEqual(head.count, this.at(head.revision).size, `the count of ${this.name}`);
  }

  /** A reader was given `occupants` as the room at `revision`. */
  shown(revision: number, occupants: Iterable<{ id: string; data: { mark?: number } }>) {
    const people = new Map([...occupants].map(({ id, data }) => [id, data.mark ?? 0]));
    deepStrictEqual(
      people,
      this.at(revision),
      `${this.name} showed the wrong people at revision ${revision}`,
    );
  }

  /** Nobody has renewed, and nothing has failed, for `seconds` and a grace as long. */
  lapsed(seconds: number) {
    const ghosts = [...this.at(this.revision).keys()].filter((id) => TTLS[id] <= seconds);
    deepStrictEqual(ghosts, [], `${this.name} has ghosts: ${ghosts}`);
  }

  #apply({ before, after, at, lastSeenAt }, people: Map<string, number>) {
    const { id } = after ?? before;
    const wanted = (effect) => [...this.#pending].some((effects) => effects.get(id) === effect);
    deepStrictEqual(
      before && markOf(before),
      people.get(id),
      `${this.name} decided about ${id} from a stale state`,
    );
    if (after) {
      const mark = markOf(after);
      ok(
        wanted(mark || 'renew') && !this.#refusedMarks.has(mark),
        `nobody asked ${this.name} to enter ${id}`,
      );
      people.set(id, mark);
      return this.#lease(id, at);
    }
    people.delete(id);
    if (lastSeenAt === undefined) return ok(wanted('leave'), `nobody asked ${this.name} to remove ${id}`);
    this.expiries++;
    const early = this.#leasedUntil.get(id) - at;
    if (early > 0) fail(`${id} expired from ${this.name} ${early} ms early`);
    const refusal = this.#refusals.get(id)?.findLast(({ answeredAt }) => answeredAt < at)?.sentAt;
    if (at < refusal + Math.min(TTLS[id], LONGEST_GRACE) * 1000)
      fail(`${id} expired from ${this.name} only ${at - refusal} ms after a renewal was refused`);
  }

  #lease(id: string, from: number) {
    const until = from + (TTLS[id] ?? Number.POSITIVE_INFINITY) * 1000;
    this.#leasedUntil.set(id, Math.max(until, this.#leasedUntil.get(id) ?? 0));
  }
}

const markOf = (entry): number => entry.toOccupant().data.mark ?? 0;
