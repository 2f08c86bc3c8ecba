import { setTimeout as sleep } from 'node:timers/promises';
import type { Join, Lease, Look, Sequenced } from '../history.js';
import { dataOf } from './expected-occupants.js';
import type { Probe } from './probe.js';
import { sightingOf } from './replies.js';
import { pauseAfter, type Worker } from './workers.js';

// Each script is about one new person, and is played to its end even if the load ends first.

const [TTL_MS, LINGER_MS, LOOK_MS] = [600, 300, 50];
const EVENTS = 6;

export async function play(
  { name, running }: Worker,
  script: (id: string, round: number) => Promise<void>,
): Promise<void> {
  for (let round = 0; !round || running(); round++) await script(`${name}-${round}`, round);
}

function look(probe: Probe, id: string): Promise<Look> {
  return probe.record<Look>({ kind: 'look', id }, async (look, inspect) => {
    const occupant = await probe.client.get(id, { signal: probe.signal });
    if (!occupant) return;
    inspect(occupant);
    look.found = sightingOf(occupant)[2];
  });
}

/** Looks through each node in turn until the person is gone, or for long enough to show a ghost. */
async function lookUntilGone({ slack }: Worker, probes: Probe[], id: string, term: number): Promise<void> {
  const deadline = performance.now() + 2 * (term + slack);
  for (let turn = 0; performance.now() < deadline; turn++) {
    const probe = probes[turn % probes.length] as Probe;
    const { outcome, found } = await look(probe, id);
    if ((outcome === 'ok' && found === undefined) || probe.signal.aborted) return;
    await sleep(LOOK_MS);
  }
}

/** Two tabs take leases. One closes, and the other renews and then falls silent, or now and then closes too. */
export function holdLeases(worker: Worker, probes: Probe[]): Promise<void> {
  const any = () => worker.random.pick(probes);
  return play(worker, async (id, round) => {
    const send = (kind: Lease['kind'], lease: string, probe = any()) =>
      probe.record<Lease>({ kind, id, lease, ttl: TTL_MS * 1000 }, async (step) => {
        const options = { lease, signal: probe.signal };
        if (kind === 'release') await probe.client.leave(id, options);
        else
          step.entered = (
            await probe.client.enter(id, { ...options, data: dataOf(1), ttl: TTL_MS / 1000 })
          ).entered;
      });
    await send('renew', 'old-tab');
    await send('renew', 'new-tab');
    await send('release', 'old-tab');
    await look(any(), id);
    await sleep(TTL_MS / 2);
    await send('renew', 'new-tab');
    if (round % 3 === 2) await send('release', 'new-tab');
    await lookUntilGone(worker, probes, id, TTL_MS);
  });
}

/** Joins, keeps the socket open for longer than the join lingers, and closes it. */
export function holdJoins(worker: Worker, probes: Probe[]): Promise<void> {
  return play(worker, async (id) => {
    const probe = worker.random.pick(probes);
    const join = await probe.record<Join>({ kind: 'join', id, linger: LINGER_MS * 1000 }, (join) =>
      probe.openSocket().use(async (socket) => {
        await socket.ask('join', {
          room: probe.client.name,
          id,
          data: dataOf(join.number),
          linger: LINGER_MS / 1000,
        });
        join.joinedAt = probe.now;
        for (let turn = 0; turn < 3; turn++) {
          await socket.stay(turn && LINGER_MS);
          await look(worker.random.pick(probes), id);
          const sent = probe.now;
          await socket.ask('ping');
          join.openAt = sent;
        }
      }),
    );
    if (join.outcome === 'ok') await lookUntilGone(worker, probes, id, LINGER_MS);
    else await pauseAfter(join, 0);
  });
}

/** Delivers a person's enters and leaves in any order, some twice, and two at a time through any nodes. */
export function sendOutOfOrder(worker: Worker, probes: Probe[]): Promise<void> {
  const { random } = worker;
  return play(worker, async (id) => {
    const kinds = Array.from({ length: EVENTS }, () => random.pick(['seq-enter', 'seq-leave'] as const));
    const deliver = () => {
      const [probe, index, batched] = [random.pick(probes), random.below(EVENTS), !random.below(3)];
      const request = { kind: kinds[index] as Sequenced['kind'], id, seq: index + 1 };
      return probe.record<Sequenced>(request, async (write) => {
        write.stale = await sendEvent(probe, write, batched);
      });
    };
    for (let turn = 0; turn < EVENTS; turn++) {
      await Promise.all([deliver(), deliver()]);
      await pauseAfter(await look(random.pick(probes), id), 10);
    }
  });
}

/** Whether the server skipped it. */
async function sendEvent(
  { client, signal }: Probe,
  { kind, id, seq, number }: Sequenced,
  batched: boolean,
): Promise<boolean> {
  const data = dataOf(number);
  if (batched) {
    const operation =
      kind === 'seq-enter' ? { op: 'enter' as const, id, seq, data } : { op: 'leave' as const, id, seq };
    return (await client.batch([operation], { signal })).stale?.includes(0) === true;
  }
  const reply = await (kind === 'seq-enter'
    ? client.enter(id, { seq, data, signal })
    : client.leave(id, { seq, signal }));
  return reply.stale === true;
}
