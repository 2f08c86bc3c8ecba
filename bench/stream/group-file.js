// One contender of the file benchmark, in a process of its own: node group-file.js WAY FILE
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { Stream } from 'roomstream/stream';
import { parallelCollect } from 'roomstream/stream/parallel';
import job from './per-team.js';

const [way, path] = process.argv.slice(2);

const ways = {
  threads: () => parallelCollect({ ndjson: path }, new URL('per-team.js', import.meta.url), { threads: 2 }),
  stream: () => Stream.ndjson(createReadStream(path)).collect(job.collector),
  async readline() {
    const counts = new Map();
    for await (const line of createInterface({ input: createReadStream(path), crlfDelay: Infinity })) {
      const { team } = JSON.parse(line).data;
      counts.set(team, (counts.get(team) ?? 0) + 1);
    }
    return counts;
  },
};

const counts = Object.fromEntries(await ways[way]());
console.log(JSON.stringify({ counts, peakMb: Math.round(process.resourceUsage().maxRSS / 1024) }));
