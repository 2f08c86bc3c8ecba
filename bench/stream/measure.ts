import { deepStrictEqual } from 'node:assert';

export type Contenders = Record<string, () => unknown>;

export const median = (times: number[]) => times.toSorted((a, b) => a - b)[times.length >> 1] as number;

/**
 * The median milliseconds of one run of each contender. They must all give the same result, and they
 * take turns in a shuffled order, so that noise and each other's garbage fall on all alike.
 */
export async function race<C extends Contenders>(contenders: C, rounds: number, runsPerRound = 1) {
  const entries = Object.entries(contenders).map(([name, run]) => ({ name, run, times: [] as number[] }));
  const expected = await entries[0]?.run();
  for (const { name, run } of entries) deepStrictEqual(await run(), expected, `${name} gives another result`);
  for (let round = 0; round < rounds; round++) {
    const order = entries
      .map((entry) => ({ ...entry, place: Math.random() }))
      .sort((a, b) => a.place - b.place);
    for (const { run, times } of order) {
      const start = performance.now();
      for (let i = 0; i < runsPerRound; i++) await run();
      times.push((performance.now() - start) / runsPerRound);
    }
  }
  const medians = entries.map(({ name, times }) => [name, median(times)]);
  return Object.fromEntries(medians) as Record<keyof C, number>;
}
