import type { Look, Operation } from '../history.js';
import type { Timeline } from '../timeline.js';

/** The server's clock counts whole milliseconds, and need not run at quite the rate of ours. */
export const CLOCK_MICROSECONDS = 20_000;

export const seconds = (microseconds: number) => `${(microseconds / 1e6).toFixed(2)} s`;

/** These steps by the person that they are about, with the answered looks at that person. */
export function people<Step extends Operation & { id: string }>(timeline: Timeline, steps: Step[]) {
  const byId = new Map<string, { id: string; steps: Step[]; looks: Look[] }>();
  for (const step of steps) {
    if (!byId.has(step.id)) byId.set(step.id, { id: step.id, steps: [], looks: [] });
    byId.get(step.id)?.steps.push(step);
  }
  for (const look of timeline.all('look')) if (look.outcome === 'ok') byId.get(look.id)?.looks.push(look);
  return [...byId.values()];
}
