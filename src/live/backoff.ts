const FIRST_MS = 100;
const LONGEST_MS = 5000;
const LONGEST_ASKED_MS = 60_000;

/** Milliseconds to wait after `failures` failures in a row. The jitter keeps clients from returning together. */
export function backoff(failures: number, retryAfter = 0): number {
  const ceiling = Math.min(FIRST_MS * 2 ** (failures - 1), LONGEST_MS);
  return Math.min(retryAfter * 1000, LONGEST_ASKED_MS) + (ceiling * (1 + Math.random())) / 2;
}
