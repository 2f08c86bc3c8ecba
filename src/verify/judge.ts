import { type Anomaly, type Example, exampleOf, findAnomalies } from './anomaly.js';
import { atomic } from './checks/atomic.js';
import { awareness } from './checks/awareness.js';
import type { Checker, Fault } from './checks/checker.js';
import { durable } from './checks/durable.js';
import { eventTime } from './checks/event-time.js';
import { exactPast } from './checks/exact-past.js';
import { filteredFeed } from './checks/filtered-feed.js';
import { fresh } from './checks/fresh.js';
import { gapless } from './checks/gapless.js';
import { neverEarly, noGhost } from './checks/leases.js';
import { linearizable } from './checks/linearizable.js';
import { liveResult } from './checks/live-result.js';
import { seqOrder } from './checks/seq-order.js';
import { socket } from './checks/socket.js';
import { complete, noPhantom, unique } from './checks/weak-stream.js';
import { withinCapacity } from './checks/within-capacity.js';
import { type History, hasFailed, isLasting, isOutage, isWrite, type Operation } from './history.js';
import { Responsiveness } from './responsiveness.js';
import { Timeline } from './timeline.js';

/** Every history has what these judge. */
const CORE = {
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

/** Each with the operations that test it, which a history of an earlier version may lack. */
const FEATURES = {
  'never-early': [neverEarly, 'renew'],
  'no-ghost': [noGhost, 'renew'],
  'filtered-feed': [filteredFeed, 'filtered-feed'],
  'live-result': [liveResult, 'live-collect'],
  'exact-past': [exactPast, 'snapshot-at', 'visitors', 'together'],
  'seq-order': [seqOrder, 'seq-enter', 'seq-leave'],
  socket: [socket, 'join'],
  awareness: [awareness, 'awareness'],
  'event-time': [eventTime, 'timed-events'],
} satisfies Record<string, [Checker, ...Operation['kind'][]]>;

export type Guarantee = keyof typeof CORE | keyof typeof FEATURES;
export const GUARANTEES = Object.keys({ ...CORE, ...FEATURES }) as Guarantee[];
const isFeature = (name: Guarantee): name is keyof typeof FEATURES => name in FEATURES;

/** One bug breaks a guarantee thousands of times. All are counted, and this many are kept. */
const EXAMPLES = 3;
const NO_CASES = 'nothing to judge';

interface Violation {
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
  /** Why each guarantee with no case to judge had none. */
  untested: Partial<Record<Guarantee, string>>;
  violations: Violation[];
  anomalies: Record<'stream' | 'snapshot', Anomaly[]>;
  example: Example | undefined;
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
    const faults = (isFeature(guarantee) ? FEATURES[guarantee][0] : CORE[guarantee])(timeline);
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
  const shared = { outages, responsiveness: new Responsiveness(history), mayStep: (history.epochs ?? 1) > 1 };
  const wholes = history.rooms.map((room, index) => {
    const operations = history.operations.filter((operation) => operation.room === index);
    return new Timeline(room, operations, shared);
  });
  const losses = wholes.map((whole) => timeOfLoss(outages, run('durable', whole)));
  const timelines = wholes.map((whole, index) => {
    // The scripts' room cannot tell a loss from an early expiry, so it goes by the other rooms.
    const timeline = before(whole.room.scripted ? Math.min(...losses) : (losses[index] as number), whole);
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
  const example = exampleOf(anomalies.stream, timelines);
  const overlapping = byKind((kind) =>
    timelines.reduce((sum, timeline) => sum + overlaps(timeline, kind), 0),
  );
  const idle = GUARANTEES.filter((name) => !guarantees[name].checked && !guarantees[name].violations);
  const untested = Object.fromEntries(idle.map((name) => [name, whyNotNeeded(name, history) ?? NO_CASES]));
  const needed = idle.filter((name) => untested[name] === NO_CASES);
  const doubts = violations.length
    ? []
    : [...doubtsOf(needed, overlapping, timelines), ...refusals(history), ...silentNodes(history)];
  const result = violations.length ? 'violated' : doubts.length ? 'inconclusive' : 'held';
  return { result, doubts, guarantees, untested, violations, anomalies, example, overlapping, timelines };
}

function timeOfLoss(outages: Operation[], loss: Fault | undefined): number {
  if (!loss) return Infinity;
  const [shown, lost] = loss.operations;
  const since = lost?.start ?? 0;
  return outages.reduce((first, { end }) => (end >= since ? Math.min(first, end) : first), shown.start);
}

/** The room up to the outage that lost something, so that one loss is not reported under every name. */
function before(cut: number, whole: Timeline): Timeline {
  if (cut === Infinity) return whole;
  const kept = whole.operations.flatMap((operation): Operation[] => {
    if (operation.end < cut) return [operation];
    const writes = isWrite(operation) || 'seq' in operation;
    return operation.start < cut && writes ? [{ ...operation, outcome: 'unknown' }] : [];
  });
  return new Timeline(whole.room, kept, whole);
}

function overlaps(timeline: Timeline, kind: 'stream' | 'snapshot'): number {
  return timeline.all(kind).filter((list) => {
    const [from, to] = timeline.window(list);
    return list.outcome === 'ok' && from < Math.min(to, timeline.revisions.at(-1) ?? 0);
  }).length;
}

/** Why a run may pass without having tested a guarantee. */
function whyNotNeeded(name: Guarantee, { operations, kills }: History): string | undefined {
  if (name === 'durable') return kills ? undefined : 'no outage to outlive';
  if (!isFeature(name)) return;
  const [, ...kinds] = FEATURES[name];
  if (!operations.some(({ kind }) => (kinds as string[]).includes(kind)))
    return 'this history does not ask for it';
}

function doubtsOf(idle: Guarantee[], overlapping: Verdict['overlapping'], timelines: Timeline[]) {
  const doubts: string[] = [];
  for (const [kind, count] of Object.entries(overlapping)) {
    if (!count) doubts.push(`No ${kind} overlapped a write.`);
  }
  if (idle.length) doubts.push(`Nothing tested ${idle.join(', ')}.`);
  for (const timeline of timelines.filter(({ room }) => !room.scripted)) {
    const last = timeline.acknowledged.before(Infinity).time;
    if (!timeline.all('snapshot').some(({ outcome, start }) => outcome === 'ok' && start >= last))
      doubts.push(`${timeline.room.name} could not be read after its last write.`);
  }
  return doubts;
}

/** A server that refuses a kind of request cannot pass, even if another kind tested the same guarantee. */
function refusals({ operations }: History): string[] {
  const served = new Set(operations.filter((operation) => !hasFailed(operation)).map(({ kind }) => kind));
  const refused = operations.filter(({ kind, status = 500 }) => status < 500 && !served.has(kind));
  return [...new Map(refused.map((operation) => [operation.kind, operation])).values()].map(
    ({ kind, status, code }) => `The server refused every ${kind} (HTTP ${status}, ${code}).`,
  );
}

function silentNodes({ nodes, operations }: History): string[] {
  const heard = (node: number) =>
    operations.some(
      (operation) => operation.node === node && operation.outcome === 'ok' && !isLasting(operation),
    );
  return nodes.filter((_, node) => !heard(node)).map((url) => `${url} never answered.`);
}
