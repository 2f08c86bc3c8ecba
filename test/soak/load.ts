import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { spawnServer } from '../support/command.js';
import { scrape } from '../support/metrics.js';
import type { Sample } from './verdict.js';

const CROWD = 50_000;
const SAMPLES = 30;
const MiB = 2 ** 20;

/** Collecting often makes the heap's figure that of what is kept, not of what has yet to be swept. */
const COLLECTING = ['--expose-gc', '--import', 'data:text/javascript,setInterval(gc,2000).unref()'];
/** History and idle rooms go soon, so that a few minutes reach the steady state. */
const FORGETFUL = ['--keep-seconds', '10', '--idle-seconds', '5', '--max-reader-stall-seconds', '3'];

/** Runs a steady mixed load on a server of its own. Any answer that a healthy server would not give throws. */
export async function soak(store: string, seconds: number, sampled = (_sample: Sample) => {}) {
  const server = await spawnServer(['--store', store, '--compress', ...FORGETFUL], {
    nodeArgs: COLLECTING,
  });
  const pool = new Pool(server.url);
  const end = new AbortController();
  const tally: Record<string, number> = {};
  const samples: Sample[] = [];

  async function call(method: string, path: string, body?: unknown, expected = [200, 201]) {
    const text = typeof body === 'object' ? JSON.stringify(body) : (body as string);
    const reply = await pool.request({ method, path: `/v1/rooms/${path}`, body: text });
    const answer = await reply.body.text();
    if (!expected.includes(reply.statusCode)) throw new Error(`${method} ${path}: ${answer}`);
  }

  /** Reads, or only sits on the reply, and then drops the connection. */
  async function visit(path: string, ms: number, reads: boolean) {
    const headers = reads && randomInt(2) ? { 'accept-encoding': 'gzip' } : {};
    const request = get(`${server.url}/v1/rooms/${path}`, { headers, agent: false }).on('error', () => {});
    const [response] = await once(request, 'response');
    if (response.statusCode !== 200) throw new Error(`GET ${path}: ${response.statusCode}`);
    response.on('error', () => {});
    if (reads) response.resume();
    await sleep(ms);
    request.destroy();
  }

  /** `workers` loops, each resting `ms` between turns. */
  const repeat = (name: string, workers: number, ms: number, turn: (count: number) => Promise<unknown>) =>
    Array.from({ length: workers }, async () => {
      while (!end.signal.aborted) {
        tally[name] = (tally[name] ?? 0) + 1;
        await turn(tally[name]);
        await sleep(ms);
      }
    });

  const someone = () => `hall/occupants/u${randomInt(CROWD)}`;
  const data = () => ({ team: randomInt(8), note: 'x'.repeat(100) });
  const rows = (count: number) =>
    Array.from({ length: count }, (_, n) => JSON.stringify({ id: `u${n}`, data: data() })).join('\n');

  async function watch() {
    const started = Date.now();
    for (let n = 1; n <= SAMPLES && !end.signal.aborted; n++) {
      await sleep(Math.max(0, started + (n * seconds * 1000) / SAMPLES - Date.now()));
      const metrics = await scrape(server.url);
      const sample = {
        second: (Date.now() - started) / 1000,
        heap:
          metrics['nodejs_heap_space_size_used_bytes{space="old"}'] / MiB +
          metrics['nodejs_heap_space_size_used_bytes{space="large_object"}'] / MiB,
        buffers: metrics.nodejs_external_memory_bytes / MiB,
        resident: metrics.process_resident_memory_bytes / MiB,
        // Only Linux reports descriptors. Elsewhere, open sockets and files show as handles.
        descriptors: metrics.process_open_fds ?? metrics.nodejs_active_handles_total,
        rooms: metrics.roomstream_rooms,
      };
      samples.push(sample);
      sampled(sample);
    }
    end.abort();
  }

  try {
    await call('POST', 'hall/occupants', rows(CROWD));
    await Promise.all([
      watch(),
      ...repeat('leaves and returns', 8, 50, async () => {
        const path = someone();
        await call('DELETE', path);
        await call('PUT', path, { data: data() });
      }),
      ...repeat('leases left to expire', 2, 50, (n) => call('PUT', `hall/occupants/guest${n}`, { ttl: 1 })),
      ...repeat('short-lived rooms', 4, 80, async (n) => {
        await call('PUT', `call${n}/occupants/dana`, { ttl: 1 });
        await (n % 2 ? call('DELETE', `call${n}`) : visit(`call${n}/changes`, 0, true));
        await call('GET', `unused${n}/snapshot`);
      }),
      ...repeat('imports', 1, 2000, () => call('POST', 'annex/occupants?mode=replace', rows(2000))),
      ...repeat('whole lists', 1, 2000, (n) => call('GET', n % 2 ? 'hall/stream' : 'hall/snapshot')),
      ...repeat('collects', 1, 3000, () =>
        call('GET', 'hall/collect?collector=groupingBy(data.team,counting())'),
      ),
      ...repeat('readers that leave or stall', 4, 200, (n) =>
        visit(n % 2 ? 'hall/stream' : 'hall/snapshot', randomInt(5000), false),
      ),
      ...repeat('feeds', 3, 200, (n) =>
        visit(n % 4 ? 'annex/changes' : 'hall/changes', randomInt(5000), n % 3 > 0),
      ),
      ...repeat('bad requests', 1, 500, () => call('PUT', someone(), '{"data":', [400])),
    ]);
    return { samples, tally, leftOpen: await stillOpen(server.url) };
  } finally {
    end.abort();
    await pool.destroy();
    await server.stop();
  }
}

async function stillOpen(url: string) {
  for (let attempt = 0; ; attempt++) {
    const open = Object.entries(await scrape(url)).filter(
      ([name, n]) => /^roomstream_(open|pinned)_/.test(name) && n,
    );
    if (open.length === 0 || attempt === 100)
      return open.map(([name, n]) => `${name} is ${n} after the load`);
    await sleep(100);
  }
}
