import { judge } from '../../src/verify/judge.js';

/** Each operation runs after the one before it, unless it has `at: [start, end]`. Numbers count from 1. */
export function historyOf(steps, room = {}) {
  const operations = steps.map(({ at, ...step }, index) => {
    const [start, end] = at ?? [index * 10 + 10, index * 10 + 15];
    return { number: index + 1, room: 0, node: 0, start, end, outcome: 'ok', ...step };
  });
  const rooms = [{ name: 'lobby', revision: 0, crowd: 0, ...room }];
  return { seed: 0, startedAt: '', duration: 1000, nodes: ['http://127.0.0.1:1'], rooms, operations };
}

export const brokenBy = (history) => [
  ...new Set(judge(history).violations.map(({ guarantee }) => guarantee)),
];

/** `reply` is a revision, or one of the outcomes below. */
const write = (kind, sets, removes, reply, more) => ({
  kind,
  sets,
  removes,
  ...(typeof reply === 'number' ? { revision: reply, changed: true } : reply),
  ...more,
});
export const TIMED_OUT = { outcome: 'unknown', code: 'timeout' };
export const NOT_APPLIED = { outcome: 'failed', code: 'not-applied', status: 503 };
export const refused = (code) => ({ outcome: 'refused', code, status: 409 });
export const unchanged = (revision) => ({ revision, changed: false });

export const enter = (id, reply, more?) => write('enter', [id], [], reply, more);
export const update = (id, reply, more?) => write('update', [id], [], reply, more);
export const leave = (id, reply, more?) => write('leave', [], [id], reply, more);
export const swap = (comes, goes, reply, more?) => write('batch', [comes], [goes], reply, more);

/** `dana@3` was put there at revision 3 by write number 3, and `dana@3#5` by write number 5. */
function sightings(text) {
  return [...text.matchAll(/(\S+)@(\d+)(?:#(\d+))?/g)].map(([, id, at, by = at]) => [
    id,
    Number(at),
    Number(by),
  ]);
}

const list = (kind, text) => ({ kind, slow: false, occupants: sightings(text), crowd: [] });
export const get = (id, text = '', more?) => ({ kind: 'get', id, found: sightings(text)[0], ...more });
export const stream = (text, more?) => ({ ...list('stream', text), ...more });
export const snapshot = (revision, text, more?) => ({
  ...list('snapshot', text),
  revision,
  count: sightings(text).length,
  ...more,
});

/** Commits as in `dana@1` and `2 -dana`. */
export const feed = (after, commits, more?) => ({
  kind: 'feed',
  after,
  commits: commits.map((text) => ({
    revision: Number(/\d+/.exec(text)?.[0]),
    sets: sightings(text).map(([id, , number]) => [id, number]),
    removes: [...text.matchAll(/ -(\S+)/g)].map(([, id]) => id),
  })),
  ...more,
});
