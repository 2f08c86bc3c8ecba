import { expect, test } from 'vitest';
import { findProgram, lacking } from '../../support/programs.js';
import { scratchDirectory } from '../../support/stores.js';
import { sweepFaults } from './disk-faults/failing-disk.js';

test.skipIf(process.platform !== 'linux' || lacking('gcc', findProgram('gcc'), 'a disk that fails'))(
  'whichever write, read or sync fails, once or from then on, the store equals the model',
  async () => {
    const tallies = await sweepFaults(scratchDirectory(), ['--every', '97']);
    expect(tallies.flatMap(({ faults }) => faults)).toEqual([]);
    expect(tallies).toHaveLength(12);
    for (const { story, kind, runs, refusals } of tallies) {
      expect(runs, `${story}, ${kind}`).toBeGreaterThan(0);
      if (story === 'everyday') expect(refusals, kind).toBeGreaterThan(0);
    }
  },
  300_000,
);
