import { isWrite, type Operation, type Sighting, type Write } from './history.js';

export function sightingsOf(operation: Operation): Sighting[] {
  if ('occupants' in operation) return operation.occupants;
  if (operation.kind === 'feed') return operation.opening?.occupants ?? [];
  return operation.kind === 'get' && operation.found ? [operation.found] : [];
}

/**
 * Finds the write behind each revision. An acknowledged write names its own. One of unknown outcome is
 * placed when a read or the feed shows it, and is otherwise unplaced: it may be any revision that nobody claims.
 * Where two claim a revision the first keeps it, and the checkers find the second at odds with the result.
 */
export function placeCommits(operations: Operation[], base: number) {
  const commits = new Map<number, Write>();
  const unplaced = new Map<number, Write>();
  const claim = (revision: number, write: Write | undefined) => {
    if (!write || revision <= base || commits.has(revision)) return false;
    commits.set(revision, write);
    return true;
  };
  const firstLeave = new Map<string | undefined, Write>();
  for (const write of operations.filter(isWrite)) {
    if (write.outcome === 'ok' && write.changed) claim(write.revision ?? base, write);
    if (write.outcome !== 'unknown') continue;
    unplaced.set(write.number, write);
    const earlier = firstLeave.get(write.removes[0]);
    if (write.kind === 'leave' && write.start < (earlier?.start ?? Infinity))
      firstLeave.set(write.removes[0], write);
  }

  const place = (revision: number, number: number) =>
    claim(revision, unplaced.get(number)) && unplaced.delete(number);
  for (const operation of unplaced.size ? operations : []) {
    for (const [, revision, number] of sightingsOf(operation)) place(revision, number);
    if (operation.kind !== 'feed') continue;
    for (const { revision, sets, removes } of operation.commits) {
      if (sets[0]) place(revision, sets[0][1]);
      // A leave carries no number. The earliest stands for all of that id, and all stay unplaced:
      // using one up could take it from an earlier revision that only it explains.
      else claim(revision, firstLeave.get(removes[0]));
    }
  }
  return { commits, unplaced: [...unplaced.values()] };
}
