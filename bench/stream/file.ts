import { deepStrictEqual } from 'node:assert';
import { execFileSync, spawnSync } from 'node:child_process';
import { createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Stream, writeNdjson } from 'roomstream/stream';
import { median } from './measure.js';
import { row } from './table.js';

const ROUNDS = 3;
const LINE_BYTES = 142;
const JQ_PROGRAM = '{counts: (reduce inputs as $o ({}; .[$o.data.team] += 1))}';

const occupant = (i: number) => ({
  id: `person-${String(i).padStart(9, '0')}`,
  data: { name: `Person ${i}`, team: `team-${(i * 7919) % 50}`, floor: i % 9, tags: ['staff', 'day'] },
  since: new Date(1_767_225_600_000 + i * 1000).toISOString(),
});

const works = (program: string, ...args: string[]) => spawnSync(program, args).status === 0;

/** Groups a file of about `megabytes` by team. Each run is a whole process, and reads from the page cache. */
export async function groupingAFile(megabytes: number) {
  const folder = mkdtempSync(join(tmpdir(), 'bench-stream-'));
  try {
    const path = join(folder, 'room.ndjson');
    const lines = Stream.range(0, Math.round((megabytes * 1e6) / LINE_BYTES)).map(occupant);
    await writeNdjson(lines, createWriteStream(path));
    compare(path, `File of ${Math.round(statSync(path).size / 1e6).toLocaleString('en')} MB`);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function compare(path: string, what: string) {
  const script = fileURLToPath(new URL('group-file.js', import.meta.url));
  const node = (way: string) => [process.execPath, script, way, path];
  let expected: unknown;
  let peak = 0;
  const time = ([program, ...args]: string[]) => {
    const start = performance.now();
    const { counts, peakMb } = JSON.parse(execFileSync(program as string, args, { encoding: 'utf8' }));
    const ms = performance.now() - start;
    expected ??= counts;
    deepStrictEqual(counts, expected, `${program} ${args[1]} gives another result`);
    if (args.includes('threads')) peak = Math.max(peak, peakMb);
    return ms;
  };

  // Left alone, one thread still uses the second core to read and to collect garbage.
  const pins = works('taskset', '-c', '0', 'true');
  const rounds = Array.from({ length: ROUNDS }, () => ({
    threads: time(node('threads')),
    pinned: pins ? time(['taskset', '-c', '0', ...node('stream')]) : Number.NaN,
    stream: time(node('stream')),
    readline: time(node('readline')),
  }));
  const ms = (name: keyof (typeof rounds)[number]) => median(rounds.map((round) => round[name]));
  const threads = ms('threads');
  if (pins)
    row(`${what}: a stream held to one core / two threads`, [ms('pinned'), threads], ['at least', 1.6]);
  else console.error('taskset is missing, so nothing was held to one core.');
  row(`${what}: a stream with both cores / two threads`, [ms('stream'), threads]);
  row(`${what}: readline and a loop / two threads`, [ms('readline'), threads], ['above', 1]);
  row(`${what}: readline and a loop / a stream`, [ms('readline'), ms('stream')]);
  if (works('jq', '--version')) {
    row(`${what}: jq, one run / two threads`, [time(['jq', '-cn', JQ_PROGRAM, path]), threads], ['above', 1]);
  } else console.error('jq is missing, so it was left out.');
  console.log(`\nWith two threads the process held at most ${peak} MB.`);
}
