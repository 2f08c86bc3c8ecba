import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { spawnServer, startCommand } from './command.js';
import { type Cluster, freePort, sql, startCluster } from './postgres-cluster.js';
import { startRelay } from './postgres-relay.js';

/** Longer than both the wait for a silent database and the patience with a frozen node. */
const PAST_TIMEOUTS_MS = 6500;
const SETTINGS = { wal_keep_size: '1GB' };

interface Options {
  seconds: number;
  seed: number;
  /** Adds a synchronous standby, failovers, and the faults that take many seconds. */
  long?: boolean;
  onFault?: (line: string) => void;
}

/** Runs `roomstream verify` over three nodes while they, their network and their database fail. */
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
    for (let i = 0; i < 3; i++) nodes.push(await startNode(primary, cleanUps));

    const faults: Record<string, (node: Node) => Promise<unknown>> = {
      'node killed': (node) => node.restart(),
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
    const progress = async () => {
      const writes = 'select coalesce(sum(version), 0)::int as n from roomstream_rooms';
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
    return { report: JSON.parse(stdout), faults: counts };
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

type Node = Awaited<ReturnType<typeof startNode>>;

async function startNode(cluster: Cluster, cleanUps: (() => Promise<unknown>)[]) {
  const relay = await startRelay(cluster.url);
  cleanUps.push(relay.close);
  const args = ['--port', `${await freePort()}`, '--store', relay.url];
  let server = await spawnServer(args);
  cleanUps.push(() => server.stop('SIGKILL'));
  return {
    url: server.url,
    relay,
    async restart() {
      await server.stop('SIGKILL');
      server = await spawnServer(args);
    },
    async freeze(ms: number) {
      server.child.kill('SIGSTOP');
      await sleep(ms);
      server.child.kill('SIGCONT');
    },
  };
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
