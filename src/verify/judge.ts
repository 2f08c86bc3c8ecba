import { type Anomaly, findAnomalies } from './anomaly.js';
import { atomic } from './checks/atomic.js';
import type { Checker, Fault } from './checks/checker.js';
import { durable } from './checks/durable.js';
import { fresh } from './checks/fresh.js';
import { gapless } from './checks/gapless.js';
import { linearizable } from './checks/linearizable.js';
import { complete, noPhantom, unique } from './checks/weak-stream.js';
import { withinCapacity } from './checks/within-capacity.js';
import { type History, isOutage, isWrite, type Operation } from './history.js';
import { Timeline } from './timeline.js';

const CHECKERS = {
  linearizable,
  atomic,
  fresh,
  complete,
  unique,
  'no-phantom': noPhantom,
  gapless,
  durable,
  'within-capacity': withinCapacity,
} satisfies Record<string, Checker>;

export type Guarantee = keyof typeof CHECKERS;
export const GUARANTEES = Object.keys(CHECKERS) as Guarantee[];

/** One bug breaks a guarantee thousands of times. All are counted, and this many are kept. */
const EXAMPLES = 3;

export interface Violation {
  guarantee: Guarantee;
  message: string;
  id?: string;
  /** The one that shows the violation, then its witnesses. */
  operations: [Operation, ...Operation[]];
}

export interface Verdict {
  result: 'held' | 'violated' | 'inconclusive';
  /** Why a run without a violation still proves nothing. */
  doubts: string[];
  guarantees: Record<Guarantee, { checked: number; violations: number }>;
  violations: Violation[];
  anomalies: Record<'stream' | 'snapshot', Anomaly[]>;
  /** Whole lists during which a write was in flight. */
  overlapping: Record<'stream' | 'snapshot', number>;
  timelines: Timeline[];
}

export function judge(history: History): Verdict {
  const guarantees = Object.fromEntries(
    GUARANTEES.map((name) => [name, { checked: 0, violations: 0 }]),
  ) as Verdict['guarantees'];
  const violations: Violation[] = [];
  const run = (guarantee: Guarantee, timeline: Timeline): Fault | undefined => {
    const tally = guarantees[guarantee];
    const faults = CHECKERS[guarantee](timeline);
    let first: Fault | undefined;
    let step = faults.next();
    for (; !step.done; step = faults.next()) {
      first ??= step.value;
      if (tally.violations++ >= EXAMPLES) continue;
      const operations = [...new Set(step.value.operations)].filter(Boolean) as Violation['operations'];
      violations.push({ guarantee, ...step.value, operations });
    }
    tally.checked += step.value;
    return first;
  };

  const outages = history.operations.filter(isOutage).sort((a, b) => a.start - b.start);
  const timelines = history.rooms.map((room, index) => {
    const operations = history.operations.filter((operation) => operation.room === index);
    const whole = new Timeline(room, operations, outages);
    const loss = run('durable', whole);
    const timeline = loss ? beforeLoss(whole, loss) : whole;
    for (const guarantee of GUARANTEES) if (guarantee !== 'durable') run(guarantee, timeline);
    return timeline;
  });
  violations.sort((a, b) => GUARANTEES.indexOf(a.guarantee) - GUARANTEES.indexOf(b.guarantee));

  const found = timelines.flatMap(findAnomalies);
  const byKind = <T>(of: (kind: 'stream' | 'snapshot') => T) => ({
    stream: of('stream'),
    snapshot: of('snapshot'),
  });
  const anomalies = byKind((kind) => found.filter(({ list }) => list.kind === kind));
  const overlapping = byKind((kind) =>
    timelines.reduce((sum, timeline) => sum + overlaps(timeline, kind), 0),
  );
  const doubts = violations.length
    ? []
    : [...doubtsOf(guarantees, overlapping, timelines), ...silentNodes(history)];
  const result = violations.length ? 'violated' : doubts.length ? 'inconclusive' : 'held';
  return { result, doubts, guarantees, violations, anomalies, overlapping, timelines };
}

/** The room up to the outage that lost something, so that one loss is not reported under every name. */
function beforeLoss({ room, operations, outages }: Timeline, loss: Fault): Timeline {
  const [shown, lost] = loss.operations;
  const since = lost?.start ?? 0;
  const cut = outages.reduce((first, { end }) => (end >= since ? Math.min(first, end) : first), shown.start);
  const kept = operations.flatMap((operation): Operation[] => {
    if (operation.end < cut) return [operation];
    return operation.start < cut && isWrite(operation) ? [{ ...operation, outcome: 'unknown' }] : [];
  });
  return new Timeline(room, kept, outages);
}

function overlaps(timeline: Timeline, kind: 'stream' | 'snapshot'): number {
  return timeline.lists(kind).filter((list) => {
    const [from, to] = timeline.window(list);
    return list.outcome === 'ok' && from < Math.min(to, timeline.revisions.at(-1) ?? 0);
  }).length;
}

function doubtsOf(
  guarantees: Verdict['guarantees'],
  overlapping: Verdict['overlapping'],
  timelines: Timeline[],
) {
  const doubts: string[] = [];
  for (const [kind, count] of Object.entries(overlapping)) {
    if (!count) doubts.push(`No ${kind} overlapped a write.`);
  }
  // Only an outage tests `durable`, and verify causes none.
  const idle = GUARANTEES.filter((name) => name !== 'durable' && !guarantees[name].checked);
  if (idle.length) doubts.push(`Nothing tested ${idle.join(', ')}.`);
  for (const timeline of timelines) {
    const last = timeline.acknowledged.before(Infinity).time;
    if (!timeline.lists('snapshot').some(({ outcome, start }) => outcome === 'ok' && start >= last))
      doubts.push(`${timeline.room.name} could not be read after its last write.`);
  }
  return doubts;
}

function silentNodes({ nodes, operations }: History): string[] {
  const heard = (node: number) =>
    operations.some(
      (operation) => operation.node === node && operation.outcome === 'ok' && operation.kind !== 'feed',
    );
  return nodes.filter((_, node) => !heard(node)).map((url) => `${url} never answered.`);
}
