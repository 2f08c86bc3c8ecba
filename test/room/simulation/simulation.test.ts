import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Pace } from '../../../src/stream/pace.js';
import { cases } from '../../support/cases.js';
import { stopClock } from '../../support/clock.js';
import { Simulation } from './simulation.js';

// More seeds: RUNS=5000 npx vitest run test/room/simulation. One of them again: SEED=1234.
const { SEED, RUNS = SEED ? 1 : cases(48) } = process.env;
const seeds = Array.from({ length: Number(RUNS) }, (_, n) => Number(SEED ?? 0) + n);
const STEPS = 400;

const totals: Record<string, number> = {};

beforeEach(stopClock);
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

test.each(seeds)('seed %i loses nothing, repeats no revision, and expires the right people', async (seed) => {
  const simulation = new Simulation(seed);
  // A stopped clock would never interrupt long work.
  vi.spyOn(Pace.prototype, 'due', 'get').mockImplementation(() => simulation.chance(0.1));
  await simulation.run(STEPS);
  const expiries = [...simulation.models.values()].reduce((sum, model) => sum + model.expiries, 0);
  for (const [name, count] of Object.entries({ ...simulation.tally, ...simulation.store.tally, expiries }))
    totals[name] = (totals[name] ?? 0) + count;
});

test.skipIf(SEED)('the stories had every kind of event', () => {
  expect(Object.keys(totals)).not.toEqual([]);
  expect(Object.entries(totals).filter(([, count]) => count < seeds.length / 8)).toEqual([]);
});
