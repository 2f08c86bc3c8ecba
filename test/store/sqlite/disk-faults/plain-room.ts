import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { type Change, subjectOf } from '../../../../src/model/change.js';
import { Entry } from '../../../../src/model/entry.js';
import { type PersonEvent, timedEvent } from '../../../../src/model/person-event.js';
import type { RoomHead, Store } from '../../../../src/room/store.js';
import { decodeEntries } from '../../../../src/store/change-block.js';

const AT = Date.parse('2026-01-01T09:00:00.000Z');

interface State {
  head: RoomHead;
  entries: Map<string, Entry>;
  /** For each lease set, its deadline and its `seq`. */
  deadlines: Map<string, string>;
  log: Change[];
  events: PersonEvent[];
  erased: string[];
  /** A purge has taken history from it. */
  purged: boolean;
  /** Trimming may have dropped the history up to here, and no further. */
  droppable: number;
}

/**
 * What a room must hold, worked out from the store's answers to commits alone. A commit of unknown
 * outcome leaves two states, until a later one is acknowledged.
 */
export class PlainRoom {
  #states: State[] = [forgotten({ revision: 0, version: 0 }, false)];

  /** In a `timed` room, each change is an event too. */
  constructor(
    readonly name: string,
    readonly timed = false,
  ) {}

  copy(): PlainRoom {
    const copy = new PlainRoom(this.name, this.timed);
    copy.#states = this.#states.map((state) => ({ ...state }));
    return copy;
  }

  /** One revision, which gives each id a text, a lease and a `seq`, or with null makes it leave. */
  write(store: Store, texts: Record<string, string | null>): Promise<void> {
    return this.#commit(store, () => texts, false);
  }

  purge(store: Store): Promise<void> {
    return this.#commit(
      store,
      ({ entries }) => Object.fromEntries([...entries.keys()].map((id) => [id, null])),
      true,
    );
  }

  erase(store: Store, id: string): Promise<void> {
    return this.#commit(store, () => ({}), false, id);
  }

  /** As a restore moves it. */
  step(revision: number, at: number): void {
    for (const state of this.#states.filter(({ head }) => head.stored)) {
      state.head = { ...state.head, revision, at, version: state.head.version + 1 };
      state.log = [...state.log, { revision, at }];
    }
  }

  allowTrimming(keptChanges: number): void {
    for (const state of this.#states) {
      state.droppable = Math.max(state.droppable, state.log.at(-keptChanges - 1)?.revision ?? 0);
    }
  }

  /** Throws unless the store shows one of the states. If `trimmed`, all that may go must have gone. */
  async check(store: Store, trimmed = false): Promise<State> {
    const { head, kept, lost, eventsFrom, ...found } = await pictureOf(store, this.name);
    const expected = this.#states.map((state) => ({
      head: state.head.stored ? state.head : 'unused',
      lines: [...state.entries.values()].map(({ line }) => line).sort(),
      deadlines: [...state.deadlines].sort(),
      history: state.log.filter(({ revision }) => revision > kept).map(textOf),
      events: state.events
        .filter(({ time }) => time > eventsFrom)
        .map((event) => JSON.stringify(event))
        .sort(),
    }));
    const actual = { head: head.stored ? head : 'unused', ...found };
    const state = this.#states[expected.findIndex((picture) => isDeepStrictEqual(picture, actual))];
    const differing = Object.keys(actual).filter((key) => !isDeepStrictEqual(actual[key], expected[0][key]));
    assert(state, `${this.name} differs from the model in its ${differing.join(', ')}`);
    assert(head.revision >= state.head.revision, `${this.name} would use a revision again`);
    const dropped = state.log.some(({ revision }) => revision <= kept);
    assert.equal(lost, dropped ? 'size' : state.purged ? 'purge' : undefined, `what ${this.name} has lost`);
    if (head.stored) {
      assert(
        trimmed ? kept === state.droppable : kept <= state.droppable,
        `${this.name} is kept from ${kept}`,
      );
    }
    return state;
  }

  async #commit(
    store: Store,
    decide: (state: State) => Record<string, string | null>,
    purge: boolean,
    erased?: string,
  ) {
    const state = this.#states.length > 1 ? await this.check(store) : this.#states[0];
    const batch = await store.transact(new Map([[this.name, state.head]]), { alone: true });
    const update = batch.updates.get(this.name);
    const before = update?.head ?? state.head;
    for await (const _ of update?.parts ?? []);
    if (before.stored || state.head.stored) assert.deepEqual(before, state.head);

    const [entries, deadlines] = [new Map(state.entries), new Map(state.deadlines)];
    const revision = before.revision + 1;
    const at = Math.max(before.at, AT + revision);
    const changes: Change[] = [];
    for (const [id, text] of Object.entries(decide(state))) {
      const after = text
        ? Entry.of(id, JSON.stringify({ text }), new Date(at).toISOString(), revision)
        : undefined;
      if (!after && !entries.has(id)) continue;
      changes.push({ revision, at, before: entries.get(id), after, lastSeenAt: undefined });
      if (after) entries.set(id, after);
      else entries.delete(id);
    }
    if (erased) {
      const before = Entry.of(erased, '{}', new Date(at).toISOString(), revision);
      changes.push({ revision, at, before, after: undefined, lastSeenAt: undefined, erasedAt: revision });
      entries.delete(erased);
    }
    const leaseSets = changes.map(({ before, after }) => ({
      id: (after ?? before).id,
      leases: after ? [{ name: '', ttl: 1, deadline: at }] : [],
      seq: erased ? undefined : { value: revision, until: after ? null : at },
    }));
    for (const leaseSet of leaseSets) {
      if (erased) deadlines.delete(erased);
      else deadlines.set(leaseSet.id, termsOf(leaseSet));
    }
    const log = [...state.log, ...changes].map((change) =>
      erased && subjectOf(change)?.id === erased ? { revision: change.revision, at: change.at } : change,
    );
    const added =
      this.timed && !erased
        ? changes.map((one) => timedEvent(subjectOf(one).id, at, one.after?.dataText, undefined))
        : [];
    const events = [...state.events, ...added].filter(({ id }) => id !== erased);
    const head = {
      ...before,
      ...(added.length && { lastEventAt: at }),
      ...(changes.length && { revision, at }),
      version: before.version + 1,
      count: entries.size,
      due: deadlines.size && !purge ? AT : null,
      ...(erased && { erased: revision }),
      stored: true,
    };
    const droppable = before.stored ? state.droppable : before.revision;
    const next = purge
      ? forgotten(head, state.purged || log.length > 0)
      : {
          head,
          entries,
          deadlines,
          log,
          events,
          erased: state.erased.concat(erased ?? []),
          droppable,
          purged: state.purged,
        };
    try {
      const refused = await batch.commit([
        { room: this.name, head, changes, leaseSets, events: added, purge },
      ]);
      if (refused.size) throw refused.get(this.name);
      this.#states = [next];
    } catch (error) {
      if (error.code === 'outcome-unknown') this.#states.push(next);
      throw error;
    }
  }
}

/** All that a store holds of a room. */
export async function pictureOf(store: Store, name: string) {
  const { head, parts } = await store.fetch(name, undefined);
  const [lines, deadlines, history] = [[], [], []];
  for await (const { lines: block = '', leaseSets = [] } of parts) {
    lines.push(...decodeEntries(block).map(({ line }) => line));
    deadlines.push(...leaseSets.map((leaseSet) => [leaseSet.id, termsOf(leaseSet)]));
  }
  const { revision: kept, lost, events: keptEvents } = await store.kept(name);
  const [events, eventsFrom] = [[], keptEvents?.at ?? 0];
  for await (const chunk of store.events(name, { after: eventsFrom, upTo: 2 * AT, version: head.version }))
    events.push(...chunk.map((event) => JSON.stringify(event)));
  for await (const changes of store.changes(name, kept, head.revision)) history.push(...changes.map(textOf));
  return {
    head,
    kept,
    lost,
    eventsFrom,
    events: events.sort(),
    lines: lines.sort(),
    deadlines: deadlines.sort(),
    history,
  };
}

function termsOf({ leases, seq }): string {
  return `${leases.at(-1)?.deadline} ${seq?.value} ${seq?.until}`;
}

function forgotten({ revision, version }, purged: boolean): State {
  const head = { revision, version, count: 0, capacity: null, at: 0, due: null, stored: false };
  return {
    head,
    entries: new Map(),
    deadlines: new Map(),
    log: [],
    events: [],
    erased: [],
    purged,
    droppable: revision,
  };
}

function textOf({ revision, at, before, after }: Change): string {
  return `${revision} ${at} ${before?.line} ${after?.line}`;
}
