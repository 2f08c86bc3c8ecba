import { setTimeout as sleep } from 'node:timers/promises';
import { postgresPrograms, sql, startCluster } from '../../test/support/postgres-cluster.js';
import { checkFeed } from '../check.js';
import type { Lab } from '../lab.js';
import { Audience, cpuDuring } from '../load/audience.js';
import { follow } from '../load/follow.js';
import { RoomstreamMember, SocketIoMember } from '../load/members.js';
import { steadyWrites } from '../load/steady-writes.js';
import { Figure, interleave, type Unit } from '../samples.js';
import { type Row, type Scenario, type Settings, sizeName } from '../scenario.js';
import { Peer } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import { HALL, type Server } from '../servers/server.js';
import { resident, untilIdle } from '../usage.js';

interface Shape {
  readonly sockets: number;
  readonly roomSize: number;
  /** Few enough that each change is sent by itself, so that batching wins nothing. */
  readonly perSecond: number;
}

const ROUND_SECONDS = 1.5;
/** The server renews each lease once in this long. */
const RENEWAL_SECONDS = 10;

const scaled = (count: number, { seconds }: Settings) => (seconds < 1 ? count / 10 : count);
const smallRooms = (settings: Settings) => ({
  sockets: scaled(10_000, settings),
  roomSize: 10,
  perSecond: scaled(1000, settings),
});

function figure(name: string, unit: Unit, value: number): Figure {
  const made = new Figure(name, unit);
  made.add(value);
  return made;
}

/** One contender: its sockets, and what is measured of them. Members of a room alternate between `nodes`. */
class Trial {
  readonly audience: Audience;
  readonly figures: Record<'memory' | 'cpu' | 'p99' | 'reconnect', Figure>;

  constructor(
    lab: Lab,
    nodes: readonly Server[],
    readonly shape: Shape,
  ) {
    const { sockets, roomSize } = shape;
    const { name } = nodes[0] as Server;
    const Member = nodes[0] instanceof Roomstream ? RoomstreamMember : SocketIoMember;
    const members = Array.from({ length: sockets }, (_, index) => {
      const room = roomSize === sockets ? HALL : `room${Math.floor(index / roomSize)}`;
      const { port } = nodes[index % nodes.length] as Server;
      return new Member({ port, room, index, counts: index % 100 === 99 });
    });
    const pids = nodes.map(({ pid }) => pid);
    this.audience = new Audience(members, roomSize, pids);
    this.figures = {
      memory: new Figure(name, 'KB'),
      cpu: new Figure(name, 'µs'),
      p99: new Figure(name, 'ms'),
      reconnect: new Figure(name, 'ms'),
    };
    lab.defer(() => this.audience.drop());
  }

  async connect(): Promise<void> {
    const { audience, shape } = this;
    const megabytes = () => audience.pids.reduce((sum, pid) => sum + resident(pid), 0);
    const before = megabytes();
    await audience.connect();
    // This also warms the path of a change.
    await audience.deliver(shape.perSecond, 1);
    this.figures.memory.add(((megabytes() - before) * 1000) / shape.sockets);
  }

  async deliver(): Promise<void> {
    const { cpu, p99 } = await this.audience.deliver(this.shape.perSecond, ROUND_SECONDS);
    this.figures.cpu.add(cpu);
    this.figures.p99.add(p99);
  }

  /** The last step. Everyone must still be served afterwards. */
  async reconnect(): Promise<void> {
    this.figures.reconnect.add(await this.audience.reconnect());
    await this.audience.deliver(this.shape.perSecond, 0.1);
    this.audience.drop();
  }
}

function* rowsOf(work: string, ours: Trial, peer?: Trial): Generator<Row> {
  const target = peer && 1;
  const both = (name: keyof Trial['figures']) => ({ ours: ours.figures[name], peer: peer?.figures[name] });
  yield { work: `${work}: memory for a socket`, ...both('memory'), target };
  yield { work: `${work}: CPU for a delivery`, ...both('cpu'), target };
  yield { work: `${work}: delivery p99 at ${ours.shape.perSecond} changes a second`, ...both('p99') };
  yield { work: `${work}: time for all to reconnect`, ...both('reconnect') };
}

const startBoth = (lab: Lab) => Promise.all([Roomstream.start(lab, 'memory'), Peer.start(lab, 'socket-io')]);

/** One after the other, since the load cannot have the sockets of both open. */
export const sockets: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    const shape = smallRooms(settings);
    const trials: Trial[] = [];
    for (const server of await startBoth(lab)) {
      const trial = new Trial(lab, [server], shape);
      await trial.connect();
      for (let round = 0; round < settings.rounds; round++) await trial.deliver();
      await trial.reconnect();
      await server.stop();
      trials.push(trial);
    }
    yield* rowsOf(`${sizeName(shape.sockets)} sockets in rooms of 10`, trials[0] as Trial, trials[1]);
  },
};

/** The room is full before anyone connects. Filled by joins, it would first take 4.5 million deliveries. */
export const socketHall: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    const size = scaled(3000, settings);
    const shape = { sockets: size, roomSize: size, perSecond: 5 };
    const [http, servers] = await Promise.all([Roomstream.start(lab, 'memory'), startBoth(lab)]);
    for (const server of [http, ...servers]) await server.fill(size);
    const [ours, peer] = servers.map((server) => new Trial(lab, [server], shape)) as [Trial, Trial];
    for (const trial of [ours, peer]) await trial.connect();

    const { port, pid } = http;
    const consumers = await follow(port, `/v1/rooms/${HALL}/changes?after=1`, size);
    lab.defer(() => consumers.map(({ connection }) => connection.close()));
    const overHttp = new Figure(http.name, 'µs');
    const sent: Awaited<ReturnType<typeof steadyWrites>>['writes'] = [];
    const deliverOverHttp = async (seconds: number) => {
      const before = sent.length;
      const cpu = await cpuDuring([pid], async () => {
        const load = { port, rooms: [HALL], size, perSecond: shape.perSecond };
        sent.push(...(await steadyWrites(load, () => sleep(seconds * 1000))).writes);
        await untilIdle(pid);
      });
      return cpu / ((sent.length - before) * size);
    };
    await deliverOverHttp(1);
    await interleave(settings.rounds, [
      () => ours.deliver(),
      () => peer.deliver(),
      async () => overHttp.add(await deliverOverHttp(ROUND_SECONDS)),
    ]);
    for (const trial of [ours, peer]) await trial.reconnect();
    sent.sort((a, b) => a.revision - b.revision);
    for (const { reply } of consumers) checkFeed(reply, sent);

    yield* rowsOf(`${sizeName(size)} sockets in one room`, ours, peer);
    const work = `${sizeName(size)} HTTP feeds of one room: CPU for a delivery`;
    yield { work, ours: overHttp, peer: peer.figures.cpu, target: 1 };
  },
};

/** Each room has members on both nodes. */
export const socketsOnPostgres: Scenario = {
  rounds: 1,
  async *run(lab, settings) {
    if (!postgresPrograms) throw new Error("initdb is missing: install Debian's package postgresql");
    const cluster = startCluster();
    lab.defer(async () => (await cluster).stop());
    const { url } = await cluster;
    const shape = smallRooms(settings);
    const trial = new Trial(
      lab,
      await Promise.all([url, url].map((store) => Roomstream.start(lab, store))),
      shape,
    );
    await trial.connect();

    const written = async () => {
      const counters = `select pg_current_wal_lsn() - '0/0' as bytes,
        pg_snapshot_xmax(pg_current_snapshot())::text as commits`;
      const [{ bytes, commits }] = await sql(url, counters);
      return { bytes: Number(bytes), commits: Number(commits) };
    };
    const processes = await sql(url, 'select pid from pg_stat_activity where pid <> pg_backend_pid()');
    const before = await written();
    const pids = processes.map(({ pid }) => pid);
    const cpu = await cpuDuring(pids, () => sleep(RENEWAL_SECONDS * 1000));
    const after = await written();
    for (let round = 0; round < settings.rounds; round++) await trial.deliver();
    await trial.reconnect();

    const work = `${sizeName(shape.sockets)} sockets in rooms of 10 on two PostgreSQL nodes`;
    yield* rowsOf(work, trial);
    for (const [what, unit, total] of [
      ["the database's share of one core", '%', cpu / 1e4],
      ['transactions that write', '/s', after.commits - before.commits],
      ['write-ahead log a second', 'KB', (after.bytes - before.bytes) / 1000],
    ] as const)
      yield {
        work: `${work}, only renewing: ${what}`,
        ours: figure('roomstream', unit, total / RENEWAL_SECONDS),
      };
  },
};
