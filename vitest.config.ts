import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

// `npm test` leaves out the files named *.slow.test.ts, and PostgreSQL. The mode `all` has everything.
export default defineConfig(({ mode }) => {
  const all = mode === 'all';
  return {
    test: {
      include: ['test/**/*.test.ts'],
      exclude: all ? [] : ['test/**/*.slow.test.ts'],
      globalSetup: ['test/support/setup.ts', ...(all ? ['test/support/postgres-setup.ts'] : [])],
      // Loading and compiling the same modules again for each file costs more than most quick files do.
      isolate: all,
      // Quick tests often wait for a socket or a timer. Slow ones start processes that need the cores.
      maxWorkers: availableParallelism() + (all ? 0 : 2),
      // Generous, because no test measures time: these only end one that hangs.
      testTimeout: 120_000,
      hookTimeout: 120_000,
      expect: { poll: { timeout: 30_000 } },
      execArgv: ['--expose-gc'],
    },
  };
});
