import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { type Limits, limitExceeded } from '../model/limits.js';

// Limits on counts cannot keep a process alive by themselves, since an occupant may be 100 bytes or
// 64 KB. So whatever is about to keep memory says so here, and is refused when the heap is nearly full.

/** V8's own figure includes the young generation, which matters when the cap is small. */
const capInMiB = [
  ...`${process.env.NODE_OPTIONS} ${process.execArgv}`.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g),
].at(-1)?.[1];
export const HEAP_BYTES = Math.min(
  getHeapStatistics().heap_size_limit,
  Number(capInMiB) * 2 ** 20 || Number.POSITIVE_INFINITY,
);

/** Roughly what the objects round one occupant's text take. */
export const OCCUPANT_OVERHEAD = 256;

/** Measuring takes microseconds, so it is done once for this much growth. */
const STEP = 256 * 1024;

/** In percent of the heap. */
const LOADING_MARGIN = 9;

/** Each gives up memory that can be had again later, such as idle rooms. */
export const relievers = new Set<() => void>();

let unmeasured = 0;
let percent = 0;
let nextCollection = 0;
let collectGarbage: (() => void) | undefined;

/** Throws unless about `bytes` more may be kept. */
export function reserveHeap(bytes: number, limits: Limits): void {
  if (percentAfter(bytes) >= limits.maxHeapPercent) makeSpace(limits.maxHeapPercent, limits);
}

/** For one step that takes all of `bytes` before the heap can be measured again. */
export function reserveHeapAtOnce(bytes: number, limits: Limits): void {
  const most = limits.maxHeapPercent - (100 * bytes) / HEAP_BYTES;
  if (percentAfter(STEP) >= most) makeSpace(most, limits);
}

/**
 * For loading what is stored. A room that grew until it was refused must still load, or nobody
 * could read it or leave it, so this may go further than growth, and always collects before refusing.
 */
export function reserveHeapToLoad(bytes: number, limits: Limits): void {
  const most = limits.maxHeapPercent + LOADING_MARGIN;
  if (percentAfter(bytes) < most) return;
  nextCollection = 0;
  makeSpace(most, limits);
}

function makeSpace(mostPercent: number, limits: Limits): void {
  // The figure counts garbage, and a server that refuses work makes too little to cause a collection.
  const start = performance.now();
  if (start >= nextCollection) {
    for (const relieve of relievers) relieve();
    collectGarbage ??= exposeCollector();
    collectGarbage();
    nextCollection = start + 10 * (performance.now() - start);
  }
  if (percentAfter(STEP) >= mostPercent) throw limitExceeded('maxHeapPercent', limits);
}

/** Whether `bytes` can go to a cache, which must leave space for what cannot be done without. */
export function heapCanSpare(bytes: number): boolean {
  return percentAfter(bytes) < 50;
}

function percentAfter(bytes: number): number {
  unmeasured += bytes;
  if (unmeasured < STEP) return percent;
  unmeasured = 0;
  const old = getHeapSpaceStatistics().filter(({ space_name }) => !space_name.startsWith('new'));
  percent = (100 * old.reduce((sum, space) => sum + space.space_used_size, 0)) / HEAP_BYTES;
  return percent;
}

function exposeCollector(): () => void {
  setFlagsFromString('--expose-gc');
  return runInNewContext('gc');
}
