import type { Awareness } from '../history.js';
import { dataOf } from './expected-occupants.js';
import type { Probe } from './probe.js';
import { play } from './scripts.js';
import type { Socket } from './socket.js';
import { pauseAfter, type Worker } from './workers.js';

const MOVES = 5;
const STEP_MS = 20;
/** A value must end with its socket, and not with a lease that lingers on. */
const LINGER_SECONDS = 30;

/** What one watcher has been told, by lease. */
type View = Map<string, unknown>;

const textOf = (view: View) => JSON.stringify(Object.fromEntries([...view].sort()));

/**
 * A person has two tabs, each on any node, and both move. One watcher follows from the start. One tab closes,
 * and then a second watcher comes.
 */
export function watchAwareness(worker: Worker, probes: Probe[]): Promise<void> {
  const { random, slack } = worker;
  const probe = probes[0] as Probe;
  const room = probe.client.name;
  const withSocket = (work: (socket: Socket) => Promise<void>) => random.pick(probes).openSocket().use(work);

  async function run({ id, number, views }: Awareness): Promise<void> {
    const expected: View = new Map();
    const withWatcher = (work: (settle: () => Promise<void>) => Promise<void>) =>
      withSocket(async (socket) => {
        const view: View = new Map();
        socket.onAwareness = (line) => {
          if (line.awareness) view.set(line.lease, line.awareness);
          else view.delete(line.lease);
        };
        await socket.ask('follow', { room, id: [id], awareness: true });
        await work(async () => {
          // One view that stayed wrong is evidence enough.
          if (views.some(({ seen, expected }) => seen !== expected)) return;
          const since = probe.now;
          do await socket.stay(STEP_MS);
          while (textOf(view) !== textOf(expected) && probe.now - since < slack * 1500);
          views.push({ since, until: probe.now, seen: textOf(view), expected: textOf(expected) });
        });
      });
    const withTab = (work: () => Promise<void>) =>
      withSocket(async (socket) => {
        const { ref, lease } = await socket.ask('join', {
          room,
          id,
          data: dataOf(number),
          linger: LINGER_SECONDS,
        });
        for (let move = 1; move <= MOVES; move++) {
          socket.send({ type: 'awareness', ref, awareness: { move } });
          await socket.stay(random.below(2 * STEP_MS));
        }
        // Any refusal comes before this answer.
        await socket.ask('ping');
        expected.set(String(lease), { move: MOVES });
        await work();
        await socket.ask('ping');
        expected.delete(String(lease));
      });

    await withWatcher((settleFirst) =>
      withTab(async () => {
        await withTab(settleFirst);
        await settleFirst();
        await withWatcher((settleSecond) => settleSecond());
        await settleFirst();
      }),
    );
  }

  return play(worker, async (id) => {
    await pauseAfter(await probe.record<Awareness>({ kind: 'awareness', id, views: [] }, run), 100);
  });
}
