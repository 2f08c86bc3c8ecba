import type { AsyncStream, Collector } from '../stream/index.js';
import type { Door } from './door.js';
import type { CollectReply, Summary } from './types.js';

interface Reading {
  readonly consistency?: 'snapshot' | 'weak' | undefined;
  readonly wait?: boolean | undefined;
  readonly at?: unknown;
  readonly over?: 'occupants' | 'visits' | undefined;
}

interface Lists {
  stream(options: object): AsyncStream<unknown>;
  visits(options: object): AsyncStream<unknown>;
  snapshotStream(options: object): AsyncStream<unknown>;
}

/** Runs one of the package's own collectors over a room's list, and answers as a collect by text does. */
export async function collectHere<Result>(
  door: Door,
  room: Lists,
  typed: Collector<never, unknown, Result>,
  { consistency = 'snapshot', wait, at, over, ...criteria }: Reading,
): Promise<Omit<CollectReply<Result>, 'epoch'>> {
  // The room's own signatures have matched it to the elements.
  const collector = typed as Collector<unknown, unknown, Result>;
  let seen!: Summary;
  const asked = {
    ...criteria,
    onSummary: (summary: Summary) => {
      seen = summary;
    },
  };
  if (over === 'visits') {
    if (consistency !== 'snapshot' || (wait ?? at) !== undefined)
      throw door.failure('invalid-request', 'Visits take from and to, but no consistency, wait or at.');
    const result = await room.visits(asked).collect(collector);
    const { count: _, ...range } = seen;
    return { consistency, revision: range.toRevision, ...range, result };
  }
  if (consistency === 'snapshot') {
    const result = await room.snapshotStream({ ...asked, wait, at }).collect(collector);
    return { consistency, revision: seen.toRevision, result };
  }
  if (consistency !== 'weak') throw door.failure('invalid-request', 'consistency must be snapshot or weak.');
  if (at !== undefined)
    throw door.failure('invalid-request', 'at reads a snapshot, so it cannot go with a weak read.');
  const result = await room.stream(asked).collect(collector);
  return { consistency, fromRevision: seen.fromRevision, toRevision: seen.toRevision, result };
}
