import type { Anomaly } from '../anomaly.js';
import { type History, isWrite, type Operation } from '../history.js';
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
};

export function standing(name: Guarantee, { guarantees }: Verdict) {
  const { checked, violations } = guarantees[name];
  if (violations)
    return { state: 'violated', detail: `${count(violations)} time${violations > 1 ? 's' : ''}` };
  if (checked) return { state: 'held', detail: `${count(checked)} ${PROMISES[name][1]}` };
  return { state: 'untested', detail: name === 'durable' ? 'no outage to outlive' : 'nothing to judge' };
}

export function headline({ result, violations }: Verdict): string {
  if (result === 'held') return 'Every guarantee that was tested held.';
  if (result === 'inconclusive') return 'This run could not judge the server.';
  return `Violated: ${[...new Set(violations.map(({ guarantee }) => guarantee))].join(', ')}.`;
}

export function describeRun(history: History): string {
  const { operations, duration, nodes, seed } = history;
  const pace = `${(duration / 1e6).toFixed(1)} s (${count(perSecond(operations.length, history))} a second)`;
  return `${count(operations.length)} operations in ${pace} on ${nodes.join(', ')}, seed ${seed}`;
}

export function describeAnomaly({ list, ids }: Anomaly): string {
  const title = list.kind === 'stream' ? 'Stream' : 'Snapshot';
  return `${title} #${list.number} lists both ${ids[0]} and ${ids[1]}, who were never in the room together.`;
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
  if (operation.kind === 'get') return `get ${operation.id}`;
  if (operation.kind === 'feed') return `feed after ${operation.after}`;
  if (!isWrite(operation)) return `${operation.slow ? 'slow ' : ''}${operation.kind}`;
  const { kind, sets, removes, ifRevision } = operation;
  const ids =
    kind === 'batch'
      ? [...sets.map((id) => `+${id}`), ...removes.map((id) => `-${id}`)]
      : [...sets, ...removes];
  return [kind, ...ids, ...(ifRevision === undefined ? [] : [`if at ${ifRevision}`])].join(' ');
}

function replyOf(operation: Operation): string {
  if (operation.kind === 'get') return operation.found ? `as of revision ${operation.found[1]}` : 'absent';
  if (operation.kind === 'feed') return `${operation.commits.length} revisions`;
  if (isWrite(operation)) return `revision ${operation.revision}${operation.changed ? '' : ', no change'}`;
  const { revision, toRevision, occupants } = operation;
  const revisions =
    toRevision === undefined ? `revision ${revision}` : `revisions ${revision} to ${toRevision}`;
  return `${revisions}: ${occupants.map(([id, since]) => `${id}@${since}`).join(' ') || 'nobody in play'}`;
}
