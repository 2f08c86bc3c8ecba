/** A timer with a longer delay fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** The delay of a timer for this many seconds. `Infinity` means the longest, which is nearly 25 days. */
export function delayOf(seconds: number): number {
  return Math.min(seconds * 1000, LONGEST_TIMER_MS);
}

/** The wait after this many failures in a row. The jitter keeps callers from returning together. */
export function backoffMs(failures: number, firstMs: number, longestMs: number): number {
  return (Math.min(firstMs * 2 ** (failures - 1), longestMs) * (1 + Math.random())) / 2;
}
