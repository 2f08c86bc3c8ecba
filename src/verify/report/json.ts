import type { History, Operation } from '../history.js';
import type { Verdict } from '../judge.js';
import { errorsOf, groupRequests, latencyOf, perSecond } from './figures.js';

export function jsonReport(history: History, verdict: Verdict) {
  const { result, doubts, guarantees, untested, violations, anomalies, overlapping } = verdict;
  return {
    ok: result === 'held',
    result,
    operations: history.operations.length,
    violations: violations.map(({ operations, ...violation }) => ({
      ...violation,
      room: history.rooms[operations[0].room]?.name,
      operations: operations.map(brief),
    })),
    anomalies: { stream: anomalies.stream.length, snapshot: anomalies.snapshot.length },
    overlapping,
    guarantees,
    untested,
    doubts,
    startedAt: history.startedAt,
    server: history.server ?? null,
    seed: history.seed,
    nodes: history.nodes,
    kills: history.kills ?? 0,
    seconds: history.duration / 1e6,
    perSecond: perSecond(history.operations.length, history),
    latency: Object.fromEntries(
      groupRequests(history).map(([name, operations]) => [name, latencyOf(operations, history)]),
    ),
    errors: errorsOf(history),
  };
}

/** A feed's thousands of commits would bury the rest. */
const brief = (operation: Operation) => ({ ...operation, commits: undefined });
