import { deepStrictEqual, ok } from 'node:assert';
import { vi } from 'vitest';
import { Rooms } from '../../../src/embedded/rooms.js';
import { Problem } from '../../../src/model/problem.js';
import { Random } from '../../../src/verify/workload/random.js';
import { idle, pass } from '../../support/clock.js';
import { type Effects, ModelRoom, TTLS } from './model.js';
import { UnreliableStore } from './unreliable-store.js';

const NAMES = ['a', 'b', 'c', 'd', 'e'];
const IDS = Object.keys(TTLS);
const SHORT_TTL = 4;
const KiB = 1024;

/** Each leaves space for any one room, and not for all. */
const PRESSURES = [{}, { maxRooms: 2 }, { maxOccupants: 14 }, { maxMemoryBytes: 320 * KiB }];
const PADDINGS = [0, 0, 4 * KiB, 12 * KiB].map((length) => 'x'.repeat(length));

/**
 * One story, fixed by its seed: requests overlap on one node or two while the store stalls and fails,
 * time passes and memory runs short. The clock must be stopped. Throws at the first broken promise.
 */
export class Simulation {
  readonly tally = {
    acknowledged: 0,
    refusedAtLimit: 0,
    reads: 0,
    pastReads: 0,
    feedRevisions: 0,
    restarts: 0,
    budgetsCompared: 0,
  };
  readonly store: UnreliableStore;
  readonly models = new Map(NAMES.map((name) => [name, new ModelRoom(name)]));
  readonly #random: Random;
  readonly #options: object;
  readonly #nodes: Rooms[];
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #readers = new Set<{ close(): Promise<void> }>();
  /** The first broken promise. It is kept here because a room would turn it into a refusal. */
  #fault: unknown;
  #mark = 0;

  constructor(seed: number) {
    this.#random = new Random(seed, 'simulation');
    const witness = (event: 'offered' | 'stored') => (room: string, commit) => {
      try {
        this.models.get(room)[event](commit);
      } catch (error) {
        this.#fault ??= error;
        throw error;
      }
    };
    const shared = seed % 3 === 2;
    this.store = new UnreliableStore(shared, this.chance, {
      offered: witness('offered'),
      stored: witness('stored'),
    });
    this.#options = {
      nodeSize: 4,
      limits: PRESSURES[seed % PRESSURES.length],
      idleSeconds: this.#random.pick([0, 1, 300]),
      retention: this.#random.pick([{}, { changes: 8 }, { seconds: 3 }]),
    };
    this.#nodes = Array.from({ length: shared ? 2 : 1 }, () => this.#open());
  }

  readonly chance = (share: number) => this.#random.below(1_000_000) < share * 1_000_000;

  async run(steps: number) {
    try {
      for (let step = 0; step < steps && !this.#fault; step++) await this.#step();
      await this.#calm(SHORT_TTL);
      await this.#checkEnd();
    } catch (error) {
      this.#fault ??= error;
    }
    await this.#drain();
    for (const node of this.#nodes) await node.close();
    if (this.#fault) throw this.#fault;
  }

  #open() {
    const rooms = new Rooms(this.store.connect(), this.#options);
    rooms.set.observe({ failed: (_work, error) => this.#excuse(error) });
    return rooms;
  }

  async #step() {
    const random = this.#random;
    const model = this.models.get(random.pick(NAMES));
    const room = random.pick(this.#nodes).room(model.name);
    const someone = () => random.pick(IDS);
    const present = () => [...model.at(model.revision).keys()];
    const change = (): [string, number | 'leave'] => [someone(), this.chance(0.3) ? 'leave' : ++this.#mark];
    const choices: [weight: number, act: () => unknown][] = [
      [30, () => this.#write(room, model, new Map([change()]))],
      [10, () => this.#write(room, model, new Map([change(), change(), change(), change()]))],
      [20, () => this.#write(room, model, new Map([[random.pick(present()) ?? someone(), 'renew']]))],
      [6, () => this.#write(room, model, new Map(present().map((id) => [id, 'renew'])))],
      [
        2,
        () => this.#write(room, model, new Map(IDS.map((id) => [id, 'leave'])), { purge: this.chance(0.5) }),
      ],
      [10, () => this.#start(this.#read(room, model))],
      [4, () => this.#start(this.#readPast(room, model))],
      [3, () => this.#start(this.#follow(room, model))],
      [4, () => this.#closeReader(random.pick([...this.#readers]))],
      [2, () => this.#start(random.pick(this.#nodes).set.tidy())],
      [20, () => new Promise(setImmediate)],
      [20, () => this.#pass(random.pick([0.05, 0.25, 0.25, 0.75]))],
      [4, () => Object.assign(this.store, { failing: random.pick([0, 0, 0, 0.05, 0.3, 1]) })],
      [2, () => Object.assign(this.store, { stalling: random.pick([0, 0.02, 0.2]) })],
      [0.5, () => this.#restart(random.below(this.#nodes.length))],
      [0.5, () => this.#calm(SHORT_TTL)],
    ];
    let dice = random.below(2 * choices.reduce((sum, [weight]) => sum + weight, 0)) / 2;
    for (const [weight, act] of choices) {
      dice -= weight;
      if (dice < 0) return await act();
    }
  }

  #write(room, model: ModelRoom, effects: Effects, clearing?: { purge: boolean }) {
    const operations = [...effects].map(([id, effect]) => {
      if (effect === 'leave') return { op: 'leave', id };
      const data = effect === 'renew' ? undefined : { mark: effect, padding: this.#random.pick(PADDINGS) };
      return { op: 'enter', id, data, ttl: TTLS[id] };
    });
    const send = async () => {
      if (clearing) return room.clear(clearing);
      if (operations.length !== 1) return room.batch(operations);
      const [{ op, id, ...options }] = operations;
      return room[op](id, options);
    };
    if (operations.length === 0) return;
    const [sentAt, told] = [Date.now(), model.told];
    model.asked(effects);
    const acknowledged = ({ revision }) => {
      ok(revision >= told, `a write to ${model.name} got revision ${revision} after ${told}`);
      model.acknowledged(effects, revision, sentAt);
      this.tally.acknowledged++;
    };
    const failed = (error) => {
      if (!(error instanceof Problem && error.status === 503)) throw error;
      if (error.members.limit) this.tally.refusedAtLimit++;
      // One node cannot know what another refused.
      model.failed(
        effects,
        error,
        sentAt,
        !this.store.shared && [...effects.values()].every((effect) => effect === 'renew'),
      );
    };
    this.#start(send().then(acknowledged, failed));
  }

  async #read(room, model: ModelRoom) {
    const { told } = model;
    const snapshot = await room.snapshot({ wait: this.chance(0.5) });
    ok(snapshot.revision >= told, `${model.name} went back from revision ${told} to ${snapshot.revision}`);
    model.shown(snapshot.revision, snapshot);
    model.told = Math.max(model.told, snapshot.revision);
    this.tally.reads++;
  }

  async #readPast(room, model: ModelRoom) {
    const at = Math.max(0, model.told - this.#random.below(8));
    model.shown(at, await room.snapshot({ at }));
    this.tally.pastReads++;
  }

  /** Keeps a copy of the room from its feed, and compares it with the model at each whole revision. */
  async #follow(room, model: ModelRoom) {
    const after = this.chance(0.5) ? undefined : Math.max(0, model.told - this.#random.below(8));
    const copy = new Map([...model.at(after ?? 0)].map(([id, mark]) => [id, { id, data: { mark } }]));
    const feed = room.follow({ after });
    const reader = { close: () => feed.then((open) => open.close()) };
    this.#readers.add(reader);
    try {
      for await (const { type, entry, change, last, revision = change?.revision } of (await feed).events()) {
        const present = entry ?? change?.after;
        if (type === 'reset') copy.clear();
        else if (present) copy.set(present.id, present.toOccupant());
        else if (change) copy.delete(change.before.id);
        if (type === 'synced' || last) {
          model.shown(revision, copy.values());
          this.tally.feedRevisions++;
        }
        await this.store.linger();
      }
    } finally {
      this.#readers.delete(reader);
    }
  }

  #closeReader(reader) {
    if (this.#readers.delete(reader)) this.#start(reader.close());
  }

  #start(work: Promise<unknown>) {
    const tracked = work.catch((error) => this.#excuse(error)).finally(() => this.#underWay.delete(tracked));
    this.#underWay.add(tracked);
  }

  /** Only a refusal for load, a failure of the store and lost history are no fault. */
  #excuse(error: unknown) {
    if (!(error instanceof Problem && [410, 503].includes(error.status))) this.#fault ??= error;
  }

  async #pass(seconds: number) {
    await pass(seconds);
    if (this.chance(0.7)) this.store.release();
  }

  /** Lets everything that is under way end. */
  async #drain() {
    Object.assign(this.store, { failing: 0, stalling: 0 });
    this.store.release();
    for (const reader of this.#readers) this.#closeReader(reader);
    await idle();
    for (let step = 0; step < 20 && this.#underWay.size > 0; step++) await pass(0.05);
    if (this.#underWay.size > 0) this.#fault ??= new Error(`${this.#underWay.size} requests never ended`);
  }

  async #restart(index: number) {
    await this.#drain();
    await this.#nodes[index].close();
    if (this.#nodes.length === 1) await pass(this.#random.pick([0, 5]));
    this.#nodes[index] = this.#open();
    this.tally.restarts++;
  }

  /** Nothing fails and nobody renews, so every lease of up to `ttl` must be gone soon after its grace. */
  async #calm(ttl: number) {
    await this.#drain();
    await pass(ttl + 2);
    for (const model of this.models.values()) model.lapsed(ttl);
  }

  async #checkEnd() {
    for (const node of this.#nodes)
      for (const model of this.models.values()) {
        // A write brings in whatever was stored under an unknown outcome.
        const { revision } = await node.room(model.name).leave('nobody');
        ok(revision >= model.revision, `${model.name} is at revision ${revision}, not ${model.revision}`);
        await this.#read(node.room(model.name), model);
      }
    // Past versions are kept for a while, and are no part of what a fresh node holds.
    await pass(31);
    for (const node of this.#nodes)
      if (node.set.stats.rooms === NAMES.length) await this.#compareWithFresh(node.set);
    await this.#calm(TTLS.gil);

    vi.setSystemTime(Date.now() + 3_600_000);
    for (const node of this.#nodes) {
      await node.set.tidy();
      const { budget, permits, stats } = node.set;
      const held = { ...stats, permits: Number(!permits.allReturned), bytes: budget.used };
      deepStrictEqual(
        Object.entries(held).filter(([, count]) => count !== 0),
        [],
        `an idle node holds ${JSON.stringify(held)}`,
      );
    }
  }

  /** Whatever a node has been through, its rooms count for what they do in one that has just loaded them. */
  async #compareWithFresh({ budget }: Rooms) {
    const fresh = this.#open();
    for (const name of NAMES) await fresh.room(name).info();
    const [counted, expected] = [budget.used - budget.cached, fresh.set.budget.used];
    const { rooms } = fresh.set.stats;
    await fresh.close();
    // Another node has forgotten one of them.
    if (rooms < NAMES.length) return;
    ok(counted === expected, `the budget counts ${counted} bytes for rooms of ${expected}`);
    this.tally.budgetsCompared++;
  }
}
