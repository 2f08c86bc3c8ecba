import { Random } from '../../src/verify/workload/random.js';

/**
 * The history of a correct room, without a server. Each worker is a generator that yields wherever time may
 * pass. One write in `flaky` goes unanswered, and is applied at once, much later or never.
 */
export function simulate({ seed, operations: goal, workers = 8, ids: cast = 6, flaky = 0, feed = true }) {
  const random = new Random(seed, 'simulation');
  const ids = Array.from({ length: cast }, (_, index) => `a-${String(index).padStart(2, '0')}`);
  const capacity = Math.ceil(cast / 2);
  const present = new Map();
  const log = [];
  const late = [];
  const operations = [];
  let now = 0;
  let position = 0;

  function apply({ kind, sets, removes, number, ifRevision = log.length }) {
    const refuse = (code) => ({ outcome: 'refused', code, status: 409 });
    const gone = removes.filter((id) => present.has(id));
    const entered = sets.some((id) => !present.has(id));
    if (ifRevision !== log.length) return refuse('revision-mismatch');
    if (kind === 'update' && entered) return refuse('not-in-room');
    if (present.size + Number(entered) - gone.length > capacity) return refuse('room-full');
    const changed = sets.length + gone.length > 0;
    if (changed) log.push({ revision: log.length + 1, sets: sets.map((id) => [id, number]), removes: gone });
    for (const id of sets) present.set(id, [id, log.length, number]);
    for (const id of gone) present.delete(id);
    const extra = { enter: { entered }, batch: { count: present.size } }[kind];
    return { revision: log.length, changed, ...extra };
  }

  function* perform(kind, number) {
    const id = random.pick(ids);
    if (kind === 'get') return { id, found: present.get(id) };
    const revision = log.length;
    if (kind === 'feed') {
      const after = position;
      position = revision;
      return { after, commits: log.slice(after), synced: revision };
    }
    if (kind === 'snapshot' || kind === 'stream') {
      const occupants = [];
      for (const id of ids) {
        if (present.has(id)) occupants.push(present.get(id));
        if (kind === 'stream') yield;
      }
      const extra = kind === 'stream' ? { toRevision: log.length } : { count: occupants.length };
      return { slow: false, crowd: [], occupants, revision, ...extra };
    }
    const removes = { leave: [id], batch: [random.pick(ids.filter((other) => other !== id))] }[kind] ?? [];
    const ifRevision = random.below(10) ? undefined : Math.max(0, revision - random.below(2));
    const write = { kind, number, sets: kind === 'leave' ? [] : [id], removes, ifRevision };
    if (!flaky || random.below(flaky)) return { ...write, ...apply(write) };
    random.pick([apply, (write) => late.push(write), () => {}])(write);
    return { ...write, outcome: 'unknown', code: 'timeout' };
  }

  function* work() {
    const kinds = ['enter', 'enter', 'update', 'leave', 'leave', 'batch', 'get', 'snapshot', 'stream'];
    while (operations.length < goal) {
      const kind = feed && !random.below(50) ? 'feed' : random.pick(kinds);
      const operation = {
        number: operations.length + 1,
        room: 0,
        node: 0,
        start: now,
        end: 0,
        outcome: 'ok',
        kind,
      };
      operations.push(operation);
      yield;
      Object.assign(operation, yield* perform(kind, operation.number));
      yield;
      operation.end = now;
      yield;
    }
  }

  for (const active = Array.from({ length: workers }, work); active.length; now += random.below(3)) {
    const index = random.below(active.length);
    if (active[index].next().done) active.splice(index, 1);
    if (late.length && !random.below(40)) apply(late.splice(random.below(late.length), 1)[0]);
  }
  const rooms = [{ name: 'simulated', revision: 0, crowd: 0, capacity }];
  return { seed, startedAt: '', duration: now, nodes: ['simulation'], rooms, operations };
}
