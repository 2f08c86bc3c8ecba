import { setTimeout as sleep } from 'node:timers/promises';
import { hasFailed, isOutage, isStep, type Operation } from '../history.js';
import type { Plan, Probe } from './probe.js';
import type { Random } from './random.js';
import { positionOf } from './replies.js';
import { PAIR, type Scene } from './scenes.js';

const AFTER_FAILURE_MS = 50;
const SLOW_PAUSE_MS = 100;

export interface Worker {
  scene: Scene;
  /** Unique in its room. */
  name: string;
  random: Random;
  running(): boolean;
  /** Milliseconds, as in the options of a run. */
  slack: number;
  timeout: number;
  /** The room's revision before the load or just after a step, and the highest that a write has been answered with. */
  revisions: { first: number; latest: number };
  /** Lends a probe with connections of its own, to any node. */
  withProbe(use: (probe: Probe) => Promise<void>): Promise<void>;
}

const swap = (enters: string, leaves: string): Plan => ({ kind: 'batch', sets: [enters], removes: [leaves] });

export async function pauseAfter(after: Operation, milliseconds: number): Promise<void> {
  const least = hasFailed(after) ? AFTER_FAILURE_MS : 0;
  if (least || milliseconds) await sleep(Math.max(milliseconds, least));
}

export async function write({ scene, random, running, revisions }: Worker, probe: Probe): Promise<void> {
  let latest: number | undefined;
  while (running()) {
    const conditional = random.below(20) === 0;
    const write = await probe.write({ ...plan(scene, random), ifRevision: conditional ? latest : undefined });
    latest = write.revision ?? latest;
    if (latest !== undefined && isStep(revisions.latest, latest)) revisions.first = latest;
    revisions.latest = Math.max(revisions.latest, latest ?? 0);
    await pauseAfter(write, scene.pause.writer);
    // If that was a restart, look at what survived before writing over it.
    if (isOutage(write) && !scene.padding)
      while (running() && isOutage(await probe.snapshot())) await pauseAfter(write, 0);
  }
}

function plan({ ids }: Scene, random: Random): Plan {
  const id = random.pick(ids);
  const other = random.pick(ids.filter((candidate) => candidate !== id));
  const roll = random.below(100);
  if (roll < 30) return { kind: 'enter', sets: [id], removes: [] };
  if (roll < 45) return { kind: 'update', sets: [id], removes: [] };
  if (roll < 78) return { kind: 'leave', sets: [], removes: [id] };
  if (roll < 80) return { kind: 'import', sets: [id, other], removes: [] };
  return swap(id, other);
}

export async function read({ scene, random, running }: Worker, probe: Probe): Promise<void> {
  const reads = [
    () => probe.lines('stream'),
    () => (random.below(2) ? probe.snapshot() : probe.lines('snapshot')),
    () => probe.get(random.pick(scene.ids)),
  ];
  for (let turn = random.below(3); running(); turn++) {
    await pauseAfter(await (reads[turn % 3] as () => Promise<Operation>)(), scene.pause.reader);
  }
}

/**
 * Dana is in. A stream and a snapshot each take their first lines, hers among them, and stop. She swaps
 * with Ashley, who sorts after the crowd, and both readers go on.
 */
export async function readSlowly({ running, withProbe }: Worker): Promise<void> {
  const [first, last] = PAIR;
  while (running()) {
    await withProbe(async (probe) => {
      await probe.write(swap(first, last));
      const stopped: Promise<unknown>[] = [];
      let swapped: Promise<void> | undefined;
      const reads = (['stream', 'snapshot'] as const).map((kind) => {
        let stop = () => {};
        stopped.push(new Promise<void>((resolve) => (stop = resolve)));
        const pause = async () => {
          stop();
          await swapped;
        };
        return probe.lines(kind, pause).finally(stop);
      });
      swapped = Promise.all(stopped).then(async () => {
        await sleep(SLOW_PAUSE_MS / 2);
        await probe.write(swap(last, first));
        await sleep(SLOW_PAUSE_MS / 2);
      });
      await Promise.all([...reads, swapped]);
      await sleep(SLOW_PAUSE_MS * 3);
    });
  }
}

/** Follows the feed over many short connections, each to any node, and returns how far it got. */
export async function follow(
  { scene, random, running, revisions }: Worker,
  probes: Probe[],
): Promise<number> {
  let after = revisions.first;
  while (running()) {
    const probe = random.pick(probes);
    const feed = await probe.feed(after, 100 + random.below(400));
    after = positionOf(feed);
    // Being told that the log has moved on is no gap. A real consumer starts afresh too.
    if (feed.code === 'history-compacted') after = (await probe.snapshot()).revision ?? after;
    // A newcomer, who is given the room and then its changes.
    if (!scene.padding) await probe.feed(undefined, 50);
    await pauseAfter(feed, feed.commits.length ? 0 : AFTER_FAILURE_MS);
  }
  return after;
}
