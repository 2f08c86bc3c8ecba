import { vi } from 'vitest';

/** Waits until `check` stops throwing. The limit only ends a test that would hang. */
export const eventually = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 60_000, interval: 10 });
