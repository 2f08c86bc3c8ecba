import { isDeepStrictEqual } from 'node:util';
import type { Occupant } from '../../client/index.js';
import type { Feed, FilteredChange, FilteredFeed, Listing, Results } from '../history.js';
import { type Data, noteAltered } from './expected-occupants.js';
import type { Probe } from './probe.js';
import {
  addTo,
  type Inspect,
  noteFailure,
  positionOf,
  recordFeed,
  sightingOf,
  untilStep,
  whole,
} from './replies.js';
import { pauseAfter, type Worker } from './workers.js';

const RESULTS_PER_CONNECTION = 8;

/** Follows the red team over short connections to any node: whole, cut down to the team, and as a newcomer. */
export async function followFilter({ random, running, revisions }: Worker, probes: Probe[]): Promise<void> {
  let position = revisions.first;
  for (let turn = 0, last = false; !last; turn++) {
    last = !running();
    const selected = turn % 3 === 1;
    const after = turn % 3 === 2 && !last ? undefined : position;
    const query = {
      after,
      where: 'data.team:eq:red',
      previous: true,
      ...(selected && { select: 'data.team' }),
    };
    const probe = random.pick(probes);
    const feed = await probe.record<FilteredFeed>(
      { kind: 'filtered-feed', selected, after: after ?? 0, commits: [] },
      (feed, inspect) =>
        probe.changes(
          query,
          last ? undefined : 100 + random.below(300),
          recordFilteredFeed(feed, after === undefined, inspect),
        ),
    );
    if (after !== undefined) position = Math.max(positionOf(feed), feed.synced ?? 0);
    if (feed.code === 'history-compacted') position = revisions.latest;
    if (!last) await pauseAfter(feed, 50);
  }
}

/** A revision counts once its `last` line has come, as for any consumer. */
function recordFilteredFeed(feed: FilteredFeed, expectsOpening: boolean, inspect: Inspect) {
  let opening: Listing | undefined;
  let open: FilteredFeed['commits'][number] | undefined;
  const writeOf = (occupant: Occupant<Data> | undefined) => {
    if (!occupant) return 0;
    const selection = { id: occupant.id, data: { team: 'red' } };
    if (feed.selected) {
      if (!isDeepStrictEqual(occupant, selection)) noteAltered(feed, occupant, selection);
      return 0;
    }
    inspect(occupant);
    return sightingOf(occupant)[2];
  };
  return untilStep(feed, expectsOpening, (line) => {
    if (line.type === 'error') noteFailure(feed, line.problem);
    else if (line.type === 'reset' && expectsOpening) {
      feed.after = whole(line.revision);
      opening = { occupants: [], crowd: [] };
    } else if (line.type === 'present' && opening) {
      inspect(line.occupant);
      addTo(opening, line.occupant);
    } else if (line.type === 'synced') Object.assign(feed, { synced: whole(line.revision), opening });
    else if (line.type === 'enter' || line.type === 'update' || line.type === 'leave') {
      const change: FilteredChange = [
        String(line.type === 'leave' ? line.reason : line.type),
        String(line.occupant.id),
        writeOf(line.occupant),
        writeOf(line.type === 'update' ? line.previous : undefined),
      ];
      if (open?.revision !== line.revision) open = { revision: whole(line.revision), changes: [] };
      open.changes.push(change);
      if (!line.last) return;
      feed.commits.push(open);
      open = undefined;
    }
  });
}

/** Follows a collect on any node, for a few results or until it has been silent for longer than it may. */
export async function followResults(
  { random, running, slack, timeout }: Worker,
  probes: Probe[],
): Promise<void> {
  do {
    const probe = random.pick(probes);
    const live = await probe.record<Results>(
      { kind: 'live-collect', results: [] },
      async ({ results, start }) => {
        const stop = new AbortController();
        const watch = setInterval(() => {
          const silence = (probe.now - (results.at(-1)?.time ?? start)) / 1000;
          if (results.length ? !running() || silence > slack * 1.5 : silence > timeout) stop.abort();
        }, 50);
        const lines = probe.client.results('groupingBy(data.team,summing(data.write))', {
          where: 'data.team:in:red,blue',
          every: 0.05,
          signal: stop.signal,
          // Another connection may reach another node, so it is another operation.
          onDisconnect(error) {
            throw error;
          },
        });
        try {
          for await (const line of lines) {
            if (line.type !== 'result') continue;
            results.push({ time: probe.now, revision: whole(line.revision), result: line.result ?? null });
            if (results.length === RESULTS_PER_CONNECTION) break;
          }
        } catch (error) {
          if (!stop.signal.aborted) throw error;
        } finally {
          clearInterval(watch);
        }
      },
    );
    await pauseAfter(live, 100);
  } while (running());
}

/** Follows the whole feed over one short socket after another. */
export async function followSocket({ random, running, revisions }: Worker, probes: Probe[]): Promise<void> {
  let after = revisions.first;
  while (running()) {
    const probe = random.pick(probes);
    const feed = await probe.record<Feed>(
      { kind: 'feed', socket: true, after, commits: [] },
      (feed, inspect) =>
        probe.openSocket().use(async (socket) => {
          socket.onLine = recordFeed(feed, false, inspect);
          await socket.ask('follow', { room: probe.client.name, after });
          await socket.stay(200 + random.below(400));
        }),
    );
    after = feed.code === 'history-compacted' ? revisions.latest : positionOf(feed);
    await pauseAfter(feed, 50);
  }
}
