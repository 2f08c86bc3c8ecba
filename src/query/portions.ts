import type { Entry } from '../model/entry.js';
import type { AsyncStream } from '../stream/index.js';

/** So few parts cost about as much as parsing the data, and are not worth a stage. */
const FEW_PARTS = 3;
/** Work is the length of an occupant times the parts that may each read all of it. */
const LIGHT_WORK = 2 ** 12;
const PORTION_WORK = 2 ** 18;

/**
 * A stream shares the event loop between chunks, but a hundred conditions or collectors over one
 * chunk of large occupants would take seconds. Waiting ends a chunk early, so this waits for nothing
 * whenever a portion of work is due.
 */
export function inPortions(entries: AsyncStream<Entry>, parts: number): AsyncStream<Entry> {
  if (parts <= FEW_PARTS) return entries;
  let portion = 0;
  return entries.peek((entry) => {
    const work = entry.line.length * parts;
    if (work > LIGHT_WORK) portion += work;
    if (portion < PORTION_WORK) return undefined;
    portion = 0;
    return Promise.resolve();
  });
}
