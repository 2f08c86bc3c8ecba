import { Entry } from '../../src/model/entry.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { parseCollect } from '../../src/query/collect.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { AsyncStream } from '../../src/stream/index.js';

export const TIME = '2026-01-01T09:00:00.000Z';

/** Occupants from `{id: data}`, at revisions 1, 2, 3 and so on. */
export function room(occupants) {
  return Object.entries(occupants).map(([id, data], i) => Entry.of(id, JSON.stringify(data), TIME, i + 1));
}

/** One occupant for each value, which is its `data.x`. */
export function holding(...values) {
  return values.map((x, i) => Entry.of(`o${String(i).padStart(6, '0')}`, JSON.stringify({ x }), TIME, i + 1));
}

export function list(entries, query, limits = {}) {
  return parseCriteria(query, { ...DEFAULT_LIMITS, ...limits })
    .apply(AsyncStream.from(entries))
    .toList();
}

export async function pieces(entries, collector, query = {}, limits = {}) {
  const all = { ...DEFAULT_LIMITS, ...limits };
  const criteria = parseCriteria(query, all);
  return parseCollect(collector, criteria, all)(criteria.apply(AsyncStream.from(entries)));
}

export async function collect(...request) {
  return JSON.parse([...(await pieces(...request))].join(''));
}

export async function refusal(ask) {
  try {
    await ask();
  } catch (problem) {
    return { status: problem.status, code: problem.code, detail: problem.message, ...problem.members };
  }
  throw new Error('It was not refused.');
}
