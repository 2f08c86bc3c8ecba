import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { slowFiles } from './test/support/quick.js';

export default defineConfig(({ mode }) => {
  const quick = mode === 'quick';
  return {
    test: {
      include: ['test/**/*.test.ts'],
      exclude: quick ? slowFiles() : [],
      globalSetup: [
        'test/support/build.ts',
        quick ? 'test/support/quick.ts' : 'test/support/postgres-setup.ts',
      ],
      // Loading and compiling the same modules again for each file costs more than most quick files do.
      isolate: !quick,
      // The default leaves a core free, which on two cores is half the machine.
      maxWorkers: availableParallelism(),
      // Generous, because no test measures time: these only end one that hangs.
      testTimeout: 120_000,
      hookTimeout: 120_000,
      expect: { poll: { timeout: 30_000 } },
      execArgv: ['--expose-gc'],
    },
  };
});
