import { expect, test } from 'vitest';
import { findProgram, lacking } from '../../support/programs.js';
import { scratchDirectory } from '../../support/stores.js';
import { sweepFaults } from './disk-faults/failing-disk.js';

test.skipIf(process.platform !== 'linux' || lacking('gcc', findProgram('gcc'), 'a disk that fails'))(
  'whichever write, read or sync fails, once or from then on, the store equals the model',
  async () => {
    const tallies = await sweepFaults(scratchDirectory(), ['--every', '97']);
    expect(tallies.flatMap(({ faults }) => faults)).toEqual([]);
    expect(tallies).toHaveLength(18);
    expect(tallies.filter(({ runs }) => runs === 0)).toEqual([]);
    // One failure may fall in work that is simply tried again, but a lasting one must show.
    const lasting = tallies.filter(({ sweep }) => /everyday.*from then on/.test(sweep));
    expect(lasting.map(({ refusals }) => refusals > 0)).toEqual([true, true, true]);
  },
  300_000,
);
