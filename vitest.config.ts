import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

// `npm test` leaves out the files named *.slow.test.ts, and PostgreSQL. The mode `all` has everything.
export default defineConfig(({ mode }) => {
  const all = mode === 'all';
  return {
    // Tests run what ships. Node loads it as it is, which is much quicker than through Vite. The console is bundled.
    resolve: {
      alias: [
        {
          find: /^(\.\.\/)+src\/(?!console\/)/,
          replacement: fileURLToPath(new URL('dist/', import.meta.url)),
        },
      ],
    },
    test: {
      server: { deps: { external: [/\/dist\//, /\/jobs\.js$/] } },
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
      // Tests are too short to repay the compiler's inlining, and leave no core free for the collector.
      execArgv: ['--expose-gc', '--no-turbo-inlining', '--single-threaded-gc'],
    },
  };
});
