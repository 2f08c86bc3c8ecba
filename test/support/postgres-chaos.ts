import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { spawnServer, startCommand } from './command.js';
import { type Acknowledged, startFlakyReceiver } from './flaky-receiver.js';
import { type Cluster, freePort, sql, startCluster } from './postgres-cluster.js';
import { startRelay } from './postgres-relay.js';

/** Longer than both the wait for a silent database and the patience with a frozen node. */
const PAST_TIMEOUTS_MS = 6500;
/** Webhooks are sent of rooms of their own, because verify purges its rooms and with them what is owed. */
const HOOKED = 'hooked-';
const SETTINGS = { wal_keep_size: '1GB' };

interface Options {
  seconds: number;
  seed: number;
  /** Adds a synchronous standby, failovers, and the faults that take many seconds. */
  long?: boolean;
  onFault?: (line: string) => void;
}

/** Runs `roomstream verify` over three nodes while they, their network, their database and a webhook fail. */
export async function runChaos({ seconds, seed, long = false, onFault }: Options) {
  const cleanUps: (() => Promise<unknown>)[] = [];
  try {
    let primary = await startCluster({ settings: SETTINGS });
    cleanUps.push(primary.stop);
    const addStandby = async () => {
      const standby = await startCluster({ settings: SETTINGS, standbyOf: primary });
      cleanUps.push(standby.stop);
      await sql(primary.url, `alter system set synchronous_standby_names = '*'`);
      await sql(primary.url, 'select pg_reload_conf()');
      return standby;
    };
    let standby = long ? await addStandby() : undefined;
    const nodes: Node[] = [];
    const receiver = await startFlakyReceiver(seed);
    cleanUps.push(async () => receiver.close());
    const flags = [...receiver.flags, '--webhook-prefix', HOOKED];
    for (let i = 0; i < 3; i++) nodes.push(await startNode(primary, flags, cleanUps));
    const takeoverSeconds: number[] = [];

    const faults: Record<string, (node: Node) => Promise<unknown>> = {
      'node killed': (node) => node.restart(),
      'webhook sender killed': async () => {
        const sender = await senderAmong(nodes);
        await sender.restart(async () => {
          const killedAt = performance.now();
          await senderAmong(nodes);
          takeoverSeconds.push((performance.now() - killedAt) / 1000);
        });
      },
      'node frozen': (node) => node.freeze(1000),
      'connections cut': async (node) => node.relay.cut(),
      'database crashed': () => primary.restart('immediate'),
    };
    if (long) {
      Object.assign(faults, {
        'database restarted': () => primary.restart('fast'),
        'node frozen past its timeout': (node: Node) => node.freeze(PAST_TIMEOUTS_MS),
        'network silent': async ({ relay }: Node) => {
          relay.silence();
          await sleep(PAST_TIMEOUTS_MS);
          relay.heal();
        },
        'standby promoted': async () => {
          await awaitSynchrony(primary);
          await primary.stop();
          primary = standby as Cluster;
          await primary.promote();
          for (const { relay } of nodes) relay.pointAt(primary.url);
          standby = await addStandby();
        },
      });
    }

    // The load ends on a signal, so that a slow machine still gets every fault and a quiet time after.
    const urls = nodes.flatMap(({ url }) => ['--url', url]);
    const verify = startCommand(['verify', ...urls, '--duration', '86400', '--seed', `${seed}`, '--json']);
    let running = true;
    void verify.ended.then(() => {
      running = false;
    });
    cleanUps.push(async () => verify.child.kill('SIGKILL'));
    const hookedWrites = writeHookedRooms(nodes, () => running);
    const progress = async () => {
      const writes = 'select coalesce(sum(kept_changes), 0)::int as n from roomstream_rooms';
      const [{ n: before }] = await sql(primary.url, writes);
      await until(
        'writes go on',
        async () => !running || (await sql(primary.url, writes))[0].n > before + 100,
      );
      await until('every node is ready', async () => (await Promise.all(nodes.map(isReady))).every(Boolean));
    };

    const names = Object.keys(faults);
    const counts = Object.fromEntries(names.map((name) => [name, 0]));
    const turns = fc.tuple(fc.shuffledSubarray(names, { minLength: names.length }), fc.nat(2));
    await progress();
    const started = performance.now();
    const elapsed = () => (performance.now() - started) / 1000;
    for (let round = 0; running && (round === 0 || elapsed() < seconds); round++) {
      const [[order, first]] = fc.sample(turns, { seed: seed + round, numRuns: 1 });
      for (const [i, name] of order.entries()) {
        if (round > 0 && elapsed() > seconds) break;
        onFault?.(`${elapsed().toFixed(1).padStart(6)} s  ${name}`);
        await faults[name](nodes[(first + i) % nodes.length]);
        counts[name]++;
        await sleep(500);
        await progress();
      }
    }
    verify.child.kill('SIGINT');
    const { stdout, stderr } = await verify.ended;
    if (!stdout) throw new Error(`verify gave no report: ${stderr}`);
    const acknowledged = await hookedWrites;
    const webhook = {
      writes: acknowledged.length,
      faults: await receiver.faults(acknowledged),
      takeoverSeconds,
    };
    return { report: JSON.parse(stdout), faults: counts, webhook };
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

type Node = Awaited<ReturnType<typeof startNode>>;

async function startNode(cluster: Cluster, flags: string[], cleanUps: (() => Promise<unknown>)[]) {
  const relay = await startRelay(cluster.url);
  cleanUps.push(relay.close);
  const args = ['--port', `${await freePort()}`, '--store', relay.url, ...flags];
  let server = await spawnServer(args);
  cleanUps.push(() => server.stop('SIGKILL'));
  return {
    url: server.url,
    relay,
    async restart(meanwhile = async () => {}) {
      await server.stop('SIGKILL');
      await meanwhile();
      server = await spawnServer(args);
    },
    async freeze(ms: number) {
      server.child.kill('SIGSTOP');
      await sleep(ms);
      server.child.kill('SIGCONT');
    },
  };
}

/** Writes to a few rooms through each node in turn, for as long as `running` says. */
async function writeHookedRooms(nodes: Node[], running: () => boolean) {
  const acknowledged: Acknowledged[] = [];
  for (let n = 0; running(); n++, await sleep(20)) {
    const room = HOOKED + (n % 5);
    const request = { method: 'PUT', body: JSON.stringify({ data: { n } }) };
    const reply = await ask(nodes[n % nodes.length], `/v1/rooms/${room}/occupants/${n % 7}`, request);
    if (reply?.changed) acknowledged.push([room, reply.revision]);
  }
  return acknowledged;
}

async function senderAmong(nodes: Node[]) {
  let sender: Node | undefined;
  await until('a node sends webhooks', async () => {
    const statuses = await Promise.all(nodes.map((node) => ask(node, '/status')));
    sender = nodes[statuses.findIndex((status) => status?.webhook?.state === 'sending')];
    return sender !== undefined;
  });
  return sender;
}

/** The reply's body, or nothing if none came soon. */
function ask({ url }: Node, path: string, request = {}) {
  return fetch(url + path, { ...request, signal: AbortSignal.timeout(2000) })
    .then((response) => response.json())
    .catch(() => undefined);
}

async function isReady({ url }: Node) {
  const response = await fetch(`${url}/readyz`).catch(() => undefined);
  await response?.arrayBuffer();
  return response?.ok;
}

/** A standby may be promoted only if it has all that was committed before it became synchronous. */
async function awaitSynchrony({ url }: Cluster) {
  const synchronous = `select from pg_stat_replication where sync_state = 'sync' and flush_lsn >= $1`;
  await until('the standby is synchronous', async () => (await sql(url, synchronous, ['0/0'])).length > 0);
  const [{ lsn }] = await sql(url, 'select pg_current_wal_lsn() as lsn');
  await until('the standby has caught up', async () => (await sql(url, synchronous, [lsn])).length > 0);
}

async function until(what: string, holds: () => Promise<boolean>) {
  for (const deadline = performance.now() + 60_000; !(await holds()); await sleep(100)) {
    if (performance.now() > deadline) throw new Error(`waited in vain until ${what}`);
  }
}
