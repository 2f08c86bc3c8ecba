import { setImmediate as turn } from 'node:timers/promises';

export const problem = (status, code) => ({ status, title: code, detail: code, code });
export const isRed = (occupant) => occupant?.data.team === 'red';
export const linesOf = (changes) =>
  changes.map(({ before, ...change }, index) => ({ ...change, last: index === changes.length - 1 }));
const byId = (a, b) => (a.id < b.id ? -1 : 1);

/** The simplest room that keeps every guarantee. Each broken room overrides one method of it. */
export class PlainRoom {
  revision = 0;
  capacity = null;
  occupants = new Map();
  log = [];
  /** By id, the timer of each lease. */
  leases = new Map();
  highest = new Map();
  /** By id, the value of each tab, and the timed events. */
  awareness = new Map();
  events = new Map();
  #queue = Promise.resolve();

  /** One write at a time, with its lease and its seq. */
  submit(operations, ifRevision?) {
    const result = this.#queue.then(async () => {
      const [{ op, id, seq, lease, ttl }] = operations;
      if (operations[0].time) return this.writeTimed(operations[0]);
      const unchanged = { revision: this.revision, changed: false, count: this.occupants.size };
      if (seq !== undefined && this.isStale(operations[0])) return { ...unchanged, stale: true };
      if (lease !== undefined && op === 'enter') this.hold(id, lease, ttl);
      if (lease !== undefined && op === 'leave' && this.release(id, lease)) return unchanged;
      return this.write(operations, ifRevision);
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  isStale({ id, seq }) {
    if (seq <= (this.highest.get(id) ?? 0)) return true;
    this.highest.set(id, seq);
    return false;
  }

  hold(id, lease, seconds) {
    this.release(id, lease);
    const timer = setTimeout(() => this.submit([{ op: 'leave', id, lease }]), seconds * 1000).unref();
    this.leases.set(id, (this.leases.get(id) ?? new Map()).set(lease, timer));
  }

  /** Whether the person has another lease. */
  release(id, lease) {
    const leases = this.leases.get(id);
    clearTimeout(leases?.get(lease));
    leases?.delete(lease);
    return leases?.size > 0;
  }

  async join(id, data) {
    await this.submit([{ op: 'enter', id, data, lease: 'socket', ttl: 30 }]);
  }

  linger(id, seconds) {
    this.hold(id, 'socket', seconds);
  }

  setAwareness(id, tab, value) {
    this.awareness.set(id, { ...this.awareness.get(id), [tab]: value });
  }

  endAwareness(id, tab) {
    this.setAwareness(id, tab, null);
  }

  writeTimed({ id, time, data, ttl }) {
    const from = Date.parse(time);
    this.keepEvent(id, { from, data, until: data ? from + (ttl ?? 1e9) * 1000 : from });
    const { data: now, until } = this.events.get(id).at(-1);
    return this.write([until > Date.now() ? { op: 'enter', id, data: now } : { op: 'leave', id }], undefined);
  }

  keepEvent(id, event) {
    const text = ({ data }) => data?.zone ?? '';
    const inOrder = (a, b) => a.from - b.from || text(a).localeCompare(text(b)) || a.until - b.until;
    this.events.set(id, [...(this.events.get(id) ?? []), event].sort(inOrder));
  }

  visits(id, end) {
    const events = this.events.get(id) ?? [];
    return events.flatMap(({ from, data, until }, index) => {
      const to = Math.min(until, events[index + 1]?.from ?? end);
      return to > from ? { id, data, from: new Date(from), to: to < end ? new Date(to) : null } : [];
    });
  }

  async write(operations, ifRevision) {
    if (ifRevision !== undefined && ifRevision !== this.revision) throw problem(412, 'revision-mismatch');
    const revision = this.revision + 1;
    const changes = operations.flatMap(({ op, id, data }) => {
      const before = this.occupants.get(id);
      if (op === 'leave') return before ? [{ type: 'leave', revision, occupant: before, before }] : [];
      if (op === 'update' && !before) throw problem(404, 'not-in-room');
      if (JSON.stringify(before?.data) === JSON.stringify(data)) return [];
      const occupant = { id, data, enteredAt: before?.enteredAt ?? new Date().toISOString(), revision };
      return [{ type: before ? 'update' : 'enter', revision, occupant, before }];
    });
    const total = (type) => changes.filter((change) => change.type === type).length;
    const count = this.occupants.size + total('enter') - total('leave');
    if (count > this.occupants.size && !this.admits(count)) throw problem(409, 'room-full');
    const reply = { revision: changes.length ? revision : this.revision, changed: changes.length > 0 };
    if (changes.length) await this.commit(changes);
    return { ...reply, count, entered: total('enter') > 0 };
  }

  admits(count) {
    return count <= (this.capacity ?? Infinity);
  }

  commit(changes) {
    for (const change of changes) this.apply(change);
    this.publish(changes);
  }

  apply({ type, occupant }) {
    if (type === 'leave') this.occupants.delete(occupant.id);
    else this.occupants.set(occupant.id, occupant);
  }

  publish(changes) {
    this.revision = changes[0].revision;
    this.log.push(changes);
  }

  get(id) {
    return this.occupants.get(id);
  }

  list() {
    return [...this.occupants.values()].sort(byId);
  }

  snapshot() {
    return { revision: this.revision, occupants: this.list() };
  }

  /** Weak: other requests run between its two halves. */
  async *stream() {
    yield this.list().filter(({ id }) => id < 'n');
    await turn();
    yield this.list().filter(({ id }) => id >= 'n');
  }

  /** What a feed starts with. */
  opening() {
    return { revision: this.revision, occupants: this.list() };
  }

  /** What the feed says of one commit. */
  feedLines(changes) {
    return linesOf(changes);
  }

  socketLines(changes) {
    return linesOf(changes);
  }

  /** What the feed of the red team says of one change. */
  filter({ type, revision, occupant, before }, selected) {
    const show = (shown) => (selected ? { id: shown.id, data: { team: 'red' } } : shown);
    const [was, is] = [isRed(before), type !== 'leave' && isRed(occupant)];
    const reason = type === 'leave' ? 'left' : 'filtered';
    if (!is) return was ? [{ type: 'leave', revision, reason, occupant: show(before) }] : [];
    if (!was) return [{ type: 'enter', revision, occupant: show(occupant) }];
    return selected ? [] : [{ type, revision, occupant, previous: before }];
  }

  result() {
    const result = {};
    for (const { data } of this.occupants.values())
      if (data.team) result[data.team] = (result[data.team] ?? 0) + data.write;
    return { revision: this.revision, result };
  }

  /** The room at an earlier revision, by id. */
  at(revision) {
    const room = new Map(this.occupants);
    for (const changes of this.log.slice(revision).reverse()) {
      for (const { occupant, before } of changes) {
        if (before) room.set(occupant.id, before);
        else room.delete(occupant.id);
      }
    }
    return room;
  }

  during(from, to) {
    return Array.from({ length: to - from + 1 }, (_, index) => this.at(from + index));
  }

  together(ids, from, to) {
    return this.during(from, to).some((room) => ids.every((id) => room.has(id)));
  }
}
