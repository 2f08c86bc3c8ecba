import type { Listing, Past } from '../history.js';
import type { Probe } from './probe.js';
import { addTo, type Inspect } from './replies.js';
import { pauseAfter, type Worker } from './workers.js';

/** How far back a question goes, and how much it spans, in revisions. The cost of an answer grows with both. */
const [FARTHEST, WIDEST] = [300, 12];
const KINDS = ['snapshot-at', 'visitors', 'together'] as const;

/** Asks any node about revisions that writes have been answered with. */
export async function askAboutThePast(
  { scene, random, running, revisions }: Worker,
  probes: Probe[],
): Promise<void> {
  for (let turn = 0; turn < KINDS.length || running(); turn++) {
    const kind = KINDS[turn % KINDS.length] as Past['kind'];
    const back = (revision: number, most: number) =>
      revision - random.below(Math.min(most, revision - revisions.first) + 1);
    const to = back(revisions.latest, FARTHEST);
    const from = kind === 'snapshot-at' ? to : back(to, WIDEST);
    const one = random.pick(scene.ids);
    const ids = kind === 'together' ? [one, random.pick(scene.ids.filter((id) => id !== one))] : [];
    const probe = random.pick(probes);
    await pauseAfter(
      await probe.record<Past>({ kind, from, to, ids }, (past, inspect) => ask(probe, past, inspect)),
      20,
    );
  }
}

async function ask({ client, signal }: Probe, past: Past, inspect: Inspect): Promise<void> {
  const { kind, from, to, ids } = past;
  if (kind === 'together') {
    past.together = (await client.together(ids, { from, to, signal })).together === true;
    return;
  }
  const visitors =
    kind === 'visitors'
      ? await client.visitors({ from, to, signal }).toArray()
      : (await client.snapshot({ at: to, signal })).occupants;
  const listed: Listing = { occupants: [], crowd: [] };
  for (const visitor of visitors) {
    const { present, lastSeenAt, ...occupant } = visitor as typeof visitor & {
      present?: boolean;
      lastSeenAt?: string;
    };
    inspect(kind === 'visitors' ? occupant : visitor);
    addTo(listed, occupant);
    if (kind === 'visitors' && !present) ids.push(String(occupant.id));
  }
  past.listed = listed;
}
