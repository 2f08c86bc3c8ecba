import { fixedSource } from '../../consistency/snapshot.js';
import type { Tree } from '../../consistency/tree/tree.js';
import type { Versioned } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import { parseMoment } from '../../model/moment.js';
import { sortKey } from '../../model/names.js';
import type { Room } from '../../room/room.js';
import { AsyncStream } from '../../stream/index.js';
import type { Service } from '../service.js';

/** Takes the version that the query asks for, and counts it as pinned for as long as `read` runs. */
export async function withVersion<Result>(
  { admission }: Service,
  room: Room,
  query: { readonly wait?: boolean; readonly at?: string },
  read: (version: Versioned<Entry>) => Promise<Result>,
): Promise<Result> {
  const options = { wait: query.wait, at: parseMoment('at', query.at) };
  const version = await admission.run(options.at !== undefined && 'maxPastReads', () =>
    room.version(options),
  );
  return admission.pinning(version.tree, () => read(version));
}

export function entriesOf(tree: Tree<Entry>, after?: string): AsyncStream<Entry> {
  return AsyncStream.fromChunks(fixedSource(tree, after === undefined ? undefined : sortKey(after)));
}

/**
 * A hook that puts a read off until every request that has arrived is parsed. Replies then leave back
 * to back, where one at a time each would pay for waking its reader.
 */
export function afterArrivals(_request: unknown, _reply: unknown, done: () => void): void {
  setImmediate(done);
}
