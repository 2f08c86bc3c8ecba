import { type History, hasFailed, isList, type Operation } from '../history.js';

export interface Latency {
  count: number;
  /** Requests that failed or went unanswered. The percentiles leave them out. */
  errors: number;
  perSecond: number;
  /** Milliseconds. */
  p50: number | null;
  p99: number | null;
}

const ORDER = ['enter', 'update', 'leave', 'batch', 'import', 'get', 'snapshot', 'stream'];

export const isAnswered = ({ outcome }: Operation) => outcome === 'ok' || outcome === 'refused';

/** Requests by what they are. Lists of a big room stand apart, and those slow on purpose are left out. */
export function groupRequests({ operations, rooms }: History): [string, Operation[]][] {
  const groups = new Map<string, Operation[]>(ORDER.map((kind) => [kind, []]));
  for (const operation of operations) {
    if (!ORDER.includes(operation.kind) || (isList(operation) && operation.slow)) continue;
    const crowd = rooms[operation.room]?.crowd ?? 0;
    const name = isList(operation) && crowd >= 1000 ? `${operation.kind} of ${count(crowd)}` : operation.kind;
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name)?.push(operation);
  }
  return [...groups].filter(([, members]) => members.length);
}

export function latencyOf(operations: Operation[], history: History): Latency {
  const times = Float64Array.from(
    operations.filter(isAnswered),
    ({ start, end }) => (end - start) / 1000,
  ).sort();
  const percentile = (share: number) => times[Math.ceil(times.length * share) - 1] ?? null;
  return {
    count: operations.length,
    errors: operations.length - times.length,
    perSecond: perSecond(times.length, history),
    p50: percentile(0.5),
    p99: percentile(0.99),
  };
}

export const perSecond = (operations: number, { duration }: History) =>
  duration ? Math.round((operations * 1e7) / duration) / 10 : 0;

/** How many requests failed with each code. */
export function errorsOf({ operations }: History): Record<string, number> {
  const errors = new Map<string, number>();
  for (const operation of operations) {
    const { code = 'unknown' } = operation;
    if (hasFailed(operation)) errors.set(code, (errors.get(code) ?? 0) + 1);
  }
  return Object.fromEntries(errors);
}

export const count = (value: number) => Math.round(value).toLocaleString('en-US');
export const milliseconds = (value: number | null) =>
  value?.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0) ?? '-';
