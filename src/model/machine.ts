import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';

const MiB = 2 ** 20;

/** What the process takes before it holds a room: in the heap, and in all. */
const BASE_HEAP = 36 * MiB;
const BASE_RESIDENT = 160 * MiB;

/** The bytes that rooms may take if the heap is to stay within `percent` of its cap. */
export function heapShare(percent: number): number {
  // V8's own figure includes the young generation, which matters when the cap is small.
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv}`;
  const capInMiB = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  const cap = Math.min(
    getHeapStatistics().heap_size_limit,
    Number(capInMiB) * MiB || Number.POSITIVE_INFINITY,
  );
  const share = (cap * percent) / 100;
  return Math.max(share - BASE_HEAP, share / 4);
}

/** Half of what the container or the machine has to spare. Garbage that awaits collection takes the rest. */
export function defaultMemoryBytes(container = process.constrainedMemory(), machine = totalmem()): number {
  const memory = Math.min(container || machine, machine);
  return Math.max(32 * MiB, Math.floor((memory - BASE_RESIDENT) / 2));
}
