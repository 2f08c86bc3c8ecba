import type { Example } from '../anomaly.js';
import { type History, isList, isWrite, type Operation, type Sighting } from '../history.js';
import type { Guarantee, Verdict } from '../judge.js';
import { count, perSecond } from './figures.js';

// The sentences that the terminal and the page share.

/** What each guarantee promises, and what its checker counts. */
export const PROMISES: Record<Guarantee, [promise: string, cases: string]> = {
  linearizable: ['Each write and point read takes effect at one instant.', 'answers'],
  atomic: ['A snapshot is exactly the room at its revision.', 'snapshots'],
  fresh: ['A read reflects every write acknowledged before it.', 'reads'],
  complete: ['A stream lists whoever is present throughout.', 'streams'],
  unique: ['A stream lists nobody twice.', 'streams'],
  'no-phantom': ['Each line of a stream was true during the read.', 'streams'],
  gapless: ['The feed gives every revision once, in order.', 'revisions'],
  durable: ['What was acknowledged or seen outlives an outage.', 'writes'],
  'within-capacity': ['No commit overfills a room.', 'commits'],
  'never-early': ['A lease lasts for its whole ttl.', 'people'],
  'no-ghost': ['Nobody stays on without a lease.', 'people'],
  'filtered-feed': ['A filtered feed is the feed of those who match.', 'revisions'],
  'live-result': ['A live result is right at its revision, and keeps up.', 'results'],
  'exact-past': ['A read of the past shows the room as it was.', 'reads'],
  'seq-order': ['The highest seq decides, whatever arrives last.', 'people'],
  socket: ['A join lasts as its socket does. Feeds have no gap.', 'cases'],
  awareness: ['Watchers end with the last value of each live lease.', 'people'],
  'event-time': ['Timed events give the same visits in any order.', 'people'],
};

export function statusOf(name: Guarantee, { guarantees, untested }: Verdict) {
  const { checked, violations } = guarantees[name];
  if (violations)
    return { state: 'violated', detail: `${count(violations)} time${violations > 1 ? 's' : ''}` };
  if (checked) return { state: 'held', detail: `${count(checked)} ${PROMISES[name][1]}` };
  return { state: 'untested', detail: untested[name] ?? '' };
}

export function headline({ result, violations }: Verdict): string {
  if (result === 'held') return 'Every guarantee that was tested held.';
  if (result === 'inconclusive') return 'This run could not judge the server.';
  return `Violated: ${[...new Set(violations.map(({ guarantee }) => guarantee))].join(', ')}.`;
}

export function describeRun(history: History): string {
  const { operations, duration, nodes, seed, kills } = history;
  const pace = `${(duration / 1e6).toFixed(1)} s (${count(perSecond(operations.length, history))} a second)`;
  return `${count(operations.length)} operations in ${pace} on ${nodes.join(', ')}${kills ? `, killed ${kills} time${kills > 1 ? 's' : ''}` : ''}, seed ${seed}`;
}

/** As in `2026-03-01 09:30 UTC, roomstream 0.3.0, postgres store`. An earlier history names no server. */
export function describeSubject({ startedAt, server }: History): string {
  const date = `${startedAt.slice(0, 16).replace('T', ' ')} UTC`;
  return server
    ? `${date}, roomstream ${server.version}, ${server.store} store`
    : `${date}, version and store unknown`;
}

export function describeExample({ list, ids, snapshot }: Example): string[] {
  const stream = `Stream #${list.number} lists both ${ids[0]} and ${ids[1]}, who were never in the room together.`;
  if (!snapshot) return [stream];
  const listed = ids.filter((id) => snapshot.occupants.some(([shown]) => shown === id));
  const when = snapshot.start < list.end && list.start < snapshot.end ? 'at the same time' : 'nearest to it';
  return [
    stream,
    `Snapshot #${snapshot.number}, read ${when}, lists ${['neither', `only ${listed[0]}`, 'both too'][listed.length]}.`,
  ];
}

/** As in `#12  0.481 to 0.483 s  leave a-1 -> revision 9`. */
export function describeOperation(operation: Operation, { nodes }: History): string {
  const time = (microseconds: number) => (microseconds / 1e6).toFixed(4);
  const node = nodes.length > 1 ? ` on ${nodes[operation.node]}` : '';
  const { number, start, end, outcome, code } = operation;
  const reply = outcome === 'ok' ? replyOf(operation) : `${outcome} (${code})`;
  return `#${number}  ${time(start)} to ${time(end)} s  ${requestOf(operation)}${node} -> ${reply}`;
}

function requestOf(operation: Operation): string {
  const { kind } = operation;
  if (isList(operation)) return `${operation.slow ? 'slow ' : ''}${kind}`;
  if (isWrite(operation)) {
    const { sets, removes, ifRevision } = operation;
    const ids =
      kind === 'batch'
        ? [...sets.map((id) => `+${id}`), ...removes.map((id) => `-${id}`)]
        : [...sets, ...removes];
    return [kind, ...ids, ...(ifRevision === undefined ? [] : [`if at ${ifRevision}`])].join(' ');
  }
  if ('after' in operation)
    return `${'socket' in operation ? 'socket ' : ''}${kind} after ${operation.after}`;
  if ('from' in operation) return `${kind} ${[...new Set([operation.from, operation.to])].join(' to ')}`;
  if ('lease' in operation) return `${kind} ${operation.id}, lease ${operation.lease}`;
  if ('seq' in operation) return `${kind} ${operation.id}, seq ${operation.seq}`;
  if ('events' in operation) return `${kind} ${operation.id} ${JSON.stringify(operation.events)}`;
  return 'id' in operation ? `${kind} ${operation.id}` : kind;
}

function replyOf(operation: Operation): string {
  if (isWrite(operation)) return `revision ${operation.revision}${operation.changed ? '' : ', no change'}`;
  const names = (occupants: Sighting[] = []) =>
    occupants.map(([id, since]) => `${id}@${since}`).join(' ') || 'nobody in play';
  switch (operation.kind) {
    case 'get':
      return operation.found ? `as of revision ${operation.found[1]}` : 'absent';
    case 'snapshot':
      return `revision ${operation.revision}: ${names(operation.occupants)}`;
    case 'stream':
      return `revisions ${operation.revision} to ${operation.toRevision}: ${names(operation.occupants)}`;
    case 'feed':
    case 'filtered-feed':
      return `${operation.commits.length} revisions`;
    case 'live-collect':
      return `results at ${operation.results.map(({ revision }) => revision).join(', ')}`;
    case 'snapshot-at':
    case 'visitors':
      return names(operation.listed?.occupants);
    case 'together':
      return String(operation.together);
    case 'renew':
      return operation.entered ? 'entered' : 'renewed';
    case 'release':
    case 'join':
      return 'ended';
    case 'seq-enter':
    case 'seq-leave':
      return operation.stale ? 'skipped' : 'applied';
    case 'awareness':
      return operation.views.map(({ seen }) => seen).join(', then ');
    case 'timed-events':
      return `visits ${JSON.stringify(operation.visits)}`;
    case 'look':
      return operation.found === undefined ? 'absent' : 'present';
  }
}
