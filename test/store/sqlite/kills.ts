import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { spawnServer } from '../../support/command.js';
import { startFlakyReceiver } from '../../support/flaky-receiver.js';

/** Little history and frequent upkeep, so that kills also land in flushing, trimming and compaction. */
const FLAGS = ['--keep-changes', '600', '--idle-seconds', '0.5', '--webhook-prefix', 'hooked-'];
/** A writer waits while the receiver is this many revisions behind, so that trimming takes nothing that is owed. */
const MOST_OWED = 30;

type Receiver = Awaited<ReturnType<typeof startFlakyReceiver>>;

/** For each id, the number of the write that set it. */
type Shown = Record<string, number>;

/**
 * Sends numbered writes, one at a time, to ids of its own, and each takes one revision. So after a
 * kill its ids must be exactly as one of two writes left them: the last answered, or the last sent.
 */
interface Writer {
  readonly name: string;
  readonly room: string;
  request(n: number): [method: string, path: string, body: unknown];
  shownAfter(n: number): Shown;
  answered: number;
  sent: number;
}

const idsOf = (name: string, from: number, count: number) =>
  Array.from({ length: count }, (_, i) => `${name}:${from + i}`);
const setBy = (n: number, ids: string[]) => Object.fromEntries(ids.map((id) => [id, n]));

function single(room: string, name: string): Writer {
  const request: Writer['request'] = (n) => [
    'PUT',
    `occupants/${name}:0`,
    { data: { n }, lease: `tab-${n % 3}` },
  ];
  return { room, name, request, shownAfter: (n) => setBy(n, idsOf(name, 0, 1)), answered: 0, sent: 0 };
}

/** Each batch slides a window of ids along by one: a leave, updates and an enter. */
function batcher(room: string, name: string): Writer {
  const operations = (n: number) => [
    { op: 'leave', id: `${name}:${n - 1}` },
    ...idsOf(name, n, 6).map((id) => ({ op: 'enter', id, data: { n } })),
  ];
  const request: Writer['request'] = (n) => ['POST', 'batch', { operations: operations(n) }];
  return { room, name, request, shownAfter: (n) => setBy(n, idsOf(name, n, 6)), answered: 0, sent: 0 };
}

/** Each import is large enough to be staged in several transactions. */
function importer(room: string, name: string): Writer {
  const ids = (n: number) => idsOf(name, n * 100, 2000);
  const rows = (n: number) => ids(n).map((id) => ({ id, n, text: 'x'.repeat(300) }));
  const request: Writer['request'] = (n) => ['POST', 'occupants?mode=replace&lease=import', rows(n)];
  return { room, name, request, shownAfter: (n) => setBy(n, ids(n)), answered: 0, sent: 0 };
}

class Trial {
  readonly tally = {
    kills: 0,
    acknowledged: 0,
    imports: 0,
    unansweredStored: 0,
    unansweredAbsent: 0,
    delivered: 0,
  };
  readonly #receiver: Receiver;
  readonly #writers = [
    importer('imported', 'import'),
    ...['a', 'b', 'c', 'd'].flatMap((name) => [
      single('hall', `one-${name}`),
      batcher('hall', `batch-${name}`),
    ]),
    ...['a', 'b', 'c'].map((name) => batcher(`room-${name}`, 'batch')),
    single('hooked-single', 'one'),
    batcher('hooked-batch', 'batch'),
  ];
  /** For each room: its revision at the last start, those given out since, and the highest that a reader saw. */
  readonly #rooms = new Map(
    this.#writers.map(({ room }) => [room, { recovered: 0, given: new Set<number>(), seen: 0 }]),
  );

  constructor(receiver: Receiver) {
    this.#receiver = receiver;
  }

  async load(url: string, ms: number, kill: () => Promise<unknown>) {
    let killed = false;
    const untilKilled = async (step: () => Promise<void>) => {
      try {
        while (!killed) await step();
      } catch (error) {
        if (!killed || error instanceof assert.AssertionError) throw error;
      }
    };
    const working = Promise.all([
      ...this.#writers.map((writer) =>
        untilKilled(() => (this.#isOwedMuch(writer) ? sleep(20) : this.#write(url, writer))),
      ),
      untilKilled(() => this.#look(url)),
    ]);
    await Promise.race([working, sleep(ms)]);
    killed = true;
    await kill();
    await working;
    this.tally.kills++;
  }

  async check(url: string) {
    for (const [name, room] of this.#rooms) {
      const { revision, count, occupants } = await ask(`${url}/v1/rooms/${name}/snapshot`);
      const writers = this.#writers.filter((writer) => writer.room === name);
      for (const writer of writers) this.#settle(writer, occupants);
      const writes = writers.reduce((sum, { answered }) => sum + answered, 0);
      assert.equal(revision, writes, `${name} must have one revision for each stored write`);
      assert.equal(count, occupants.length, `${name} must count its occupants`);
      assert.ok(revision >= room.seen, `a reader saw revision ${room.seen} of ${name}, now at ${revision}`);
      await checkHistory(`${url}/v1/rooms/${name}`, revision);
      room.recovered = revision;
      room.given.clear();
    }
  }

  /** Every stored write must arrive, whether or not it was answered. */
  async checkDelivery() {
    const stored = this.#writers
      .filter(({ room }) => room.startsWith('hooked-'))
      .flatMap(({ room, answered }) => Array.from({ length: answered }, (_, i) => [room, i + 1] as const));
    assert.deepEqual((await this.#receiver.faults(stored)).slice(0, 10), []);
    this.tally.delivered = stored.length;
  }

  #isOwedMuch({ room, answered }: Writer) {
    if (!room.startsWith('hooked-')) return false;
    const arrived = this.#receiver.changes.findLast((change) => change.room === room)?.revision ?? 0;
    return answered - arrived > MOST_OWED;
  }

  async #write(url: string, writer: Writer) {
    const [method, path, body] = writer.request(++writer.sent);
    const { revision } = await ask(`${url}/v1/rooms/${writer.room}/${path}`, {
      method,
      body: JSON.stringify(body),
    });
    const room = this.#rooms.get(writer.room);
    assert.ok(
      room && revision > room.recovered && !room.given.has(revision),
      `revision ${revision} was used twice`,
    );
    room.given.add(revision);
    writer.answered = writer.sent;
    this.tally.acknowledged++;
    if (writer.name === 'import') this.tally.imports++;
  }

  async #look(url: string) {
    for (const [name, room] of this.#rooms) room.seen = (await ask(`${url}/v1/rooms/${name}`)).revision;
  }

  #settle(writer: Writer, occupants: { id: string; data: { n: number } }[]) {
    const own = occupants.filter(({ id }) => id.startsWith(`${writer.name}:`));
    const shown = Object.fromEntries(own.map(({ id, data }) => [id, data.n]));
    const { name, room, answered, sent } = writer;
    const stored = [answered, sent].find((n) => isDeepStrictEqual(shown, n ? writer.shownAfter(n) : {}));
    const found = `${own.length} ids from writes ${[...new Set(Object.values(shown))]}`;
    assert.ok(
      stored !== undefined,
      `${name} in ${room} was answered up to write ${answered}, and has ${found}`,
    );
    if (sent > answered) this.tally[stored === sent ? 'unansweredStored' : 'unansweredAbsent']++;
    writer.answered = stored;
    writer.sent = stored;
  }
}

async function ask(url: string, request?: RequestInit) {
  const reply = await fetch(url, request);
  const text = await reply.text();
  assert.ok(reply.ok, `${url} answered ${text}`);
  return JSON.parse(text);
}

/** What is kept of the history ends at the room's revision, and has every revision once. */
async function checkHistory(room: string, revision: number) {
  // Trimming goes on meanwhile, so a feed may be refused or cut off. Then ask again from what is kept.
  for (let after = 0, tries = 0; tries < 20; tries++) {
    const reply = await fetch(`${room}/changes?follow=false&after=${after}`);
    const text = await reply.text().catch(() => '');
    const lines = text.split('\n').flatMap((line) => (line ? JSON.parse(line) : []));
    if (lines.at(-1)?.type === 'synced') {
      const wanted = Array.from({ length: revision - after }, (_, i) => after + 1 + i);
      return assert.deepEqual(
        lines.filter(({ last }) => last).map((line) => line.revision),
        wanted,
      );
    }
    after = lines.at(-1)?.oldestRevision ?? after;
  }
  assert.fail(`the history of ${room} cannot be read`);
}

/** Loads a server, kills it at a random moment, starts it again and checks it. Throws on the first fault. */
export async function killRepeatedly(
  directory: string,
  { kills, seed }: { kills: number; seed: number },
  progress = (_: Trial['tally']) => {},
) {
  const receiver = await startFlakyReceiver(seed);
  using _ = { [Symbol.dispose]: receiver.close };
  const trial = new Trial(receiver);
  // A new process may need a second for its first import, and kills must fall in later ones too.
  const moments = fc.sample(fc.noBias(fc.integer({ min: 10, max: 2500 })), { seed, numRuns: kills });
  for (const ms of [...moments, undefined]) {
    const server = await spawnServer(['--store', directory, ...FLAGS, ...receiver.flags]);
    try {
      await trial.check(server.url);
      if (ms === undefined) {
        await trial.checkDelivery();
        break;
      }
      await trial.load(server.url, ms, () => server.stop('SIGKILL'));
      progress(trial.tally);
    } finally {
      await server.stop('SIGKILL');
    }
  }
  return trial.tally;
}
