import { Problem, quote } from './problem.js';

export function checkEpoch(given: unknown, epoch: string): void {
  if (typeof given !== 'string' || given === epoch) return;
  const detail = `Revisions now count in the epoch ${epoch}, not in ${quote(given)}. Read the room afresh.`;
  throw new Problem(410, 'epoch-changed', detail);
}
