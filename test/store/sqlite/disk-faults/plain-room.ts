import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { type Change, subjectOf } from '../../../../src/model/change.js';
import { Entry } from '../../../../src/model/entry.js';
import type { RoomHead, Store } from '../../../../src/room/store.js';
import { decodeEntries } from '../../../../src/store/change-block.js';

const AT = Date.parse('2026-01-01T09:00:00.000Z');

interface State {
  head: RoomHead;
  entries: Map<string, Entry>;
  /** For each lease set, its deadline and its `seq`. */
  deadlines: Map<string, string>;
  log: Change[];
  /** Trimming may have dropped the history up to here, and no further. */
  droppable: number;
}

/**
 * What a room must hold, worked out from the store's answers to commits alone. A commit of unknown
 * outcome leaves two states, until a later one is acknowledged.
 */
export class PlainRoom {
  #states: State[] = [forgotten({ revision: 0, version: 0 })];

  constructor(readonly name: string) {}

  copy(): PlainRoom {
    const copy = new PlainRoom(this.name);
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

  allowTrimming(keptChanges: number): void {
    for (const state of this.#states) {
      state.droppable = Math.max(state.droppable, state.log.at(-keptChanges - 1)?.revision ?? 0);
    }
  }

  /** Throws unless the store shows one of the states. If `trimmed`, all that may go must have gone. */
  async check(store: Store, trimmed = false): Promise<State> {
    const { head, kept, ...found } = await pictureOf(store, this.name);
    const expected = this.#states.map((state) => ({
      head: state.head.stored ? state.head : 'unused',
      lines: [...state.entries.values()].map(({ line }) => line).sort(),
      deadlines: [...state.deadlines].sort(),
      history: state.log.filter(({ revision }) => revision > kept).map(textOf),
    }));
    const actual = { head: head.stored ? head : 'unused', ...found };
    const state = this.#states[expected.findIndex((picture) => isDeepStrictEqual(picture, actual))];
    const differing = Object.keys(actual).filter((key) => !isDeepStrictEqual(actual[key], expected[0][key]));
    assert(state, `${this.name} differs from the model in its ${differing.join(', ')}`);
    assert(head.revision >= state.head.revision, `${this.name} would use a revision again`);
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
    const head = {
      ...before,
      ...(changes.length && { revision, at }),
      version: before.version + 1,
      count: entries.size,
      due: deadlines.size && !purge ? AT : null,
      ...(erased && { erased: revision }),
      stored: true,
    };
    const droppable = before.stored ? state.droppable : before.revision;
    const next = purge ? forgotten(head) : { head, entries, deadlines, log, droppable };
    try {
      const refused = await batch.commit([{ room: this.name, head, changes, leaseSets, purge }]);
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
  const { revision: kept } = await store.kept(name);
  for await (const changes of store.changes(name, kept, head.revision)) history.push(...changes.map(textOf));
  return { head, kept, lines: lines.sort(), deadlines: deadlines.sort(), history };
}

function termsOf({ leases, seq }): string {
  return `${leases.at(-1)?.deadline} ${seq?.value} ${seq?.until}`;
}

function forgotten({ revision, version }): State {
  const head = { revision, version, count: 0, capacity: null, at: 0, due: null, stored: false };
  return { head, entries: new Map(), deadlines: new Map(), log: [], droppable: revision };
}

function textOf({ revision, at, before, after }: Change): string {
  return `${revision} ${at} ${before?.line} ${after?.line}`;
}
