/** A timer with a longer delay fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** The delay of a timer for this many seconds. `Infinity` means the longest, which is nearly 25 days. */
export function delayOf(seconds: number): number {
  return Math.min(seconds * 1000, LONGEST_TIMER_MS);
}
