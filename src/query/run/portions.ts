import type { AsyncStream } from '../../stream/index.js';
import type { Line } from '../roots.js';

/** So few parts cost about as much as parsing the data, and are not worth a stage. */
const FEW_PARTS = 3;
/** Work is the length of a line times the parts that may each read all of it. */
const LIGHT_WORK = 2 ** 12;
const PORTION_WORK = 2 ** 18;

/**
 * A stream shares the event loop between chunks, but a hundred conditions or collectors over one
 * chunk of long lines would take seconds. This ends the chunk after each portion of work, by giving
 * the stream a promise to wait for, so that writers get a turn.
 */
export function inPortions<L extends Line>(lines: AsyncStream<L>, parts: number): AsyncStream<L> {
  if (parts <= FEW_PARTS) return lines;
  let portion = 0;
  return lines.peek(({ line }) => {
    const work = line.length * parts;
    if (work > LIGHT_WORK) portion += work;
    if (portion < PORTION_WORK) return undefined;
    portion = 0;
    return Promise.resolve();
  });
}
