import { setTimeout as sleep } from 'node:timers/promises';
import { isStep } from '../../src/verify/history.js';
import { Random } from '../../src/verify/workload/random.js';
import { startReceiver } from './receiver.js';

/** A write that changed a room, and was answered. */
export type Acknowledged = readonly [room: string, revision: number];

/** A receiver of webhooks that refuses one request in five and is slow over one in ten. */
export async function startFlakyReceiver(seed: number) {
  const random = new Random(seed, 'receiver');
  const receiver = await startReceiver(async () => {
    if (random.below(10) === 0) await sleep(random.below(500));
    return random.below(5) === 0 ? random.pick([400, 500, 503]) : 200;
  });
  return Object.assign(receiver, {
    /** Waits until all has arrived, for a minute at most, and gives what is wrong. */
    async faults(acknowledged: readonly Acknowledged[]) {
      for (let waited = 0; waited < 60_000 && faultsIn(receiver.changes, acknowledged).length; waited += 250)
        await sleep(250);
      return faultsIn(receiver.changes, acknowledged);
    },
  });
}

/** Repeats are allowed. A room's revisions must first arrive one after another, but for a step. */
export function faultsIn(lines, acknowledged: readonly Acknowledged[]): string[] {
  const faults: string[] = [];
  const [highest, whole] = [new Map<string, number>(), new Set<string>()];
  for (const { room, type, revision, last } of lines) {
    if (!['enter', 'update', 'leave'].includes(type) || whole.has(`${room} ${revision}`)) continue;
    const before = highest.get(room) ?? revision - 1;
    if (revision !== before + 1 && !isStep(before, revision))
      faults.push(`${room}: revision ${revision} first arrived after ${before}`);
    if (!last) continue;
    whole.add(`${room} ${revision}`);
    highest.set(room, Math.max(before, revision));
  }
  for (const [room, revision] of acknowledged)
    if (!whole.has(`${room} ${revision}`)) faults.push(`${room}: revision ${revision} never arrived`);
  return faults;
}
