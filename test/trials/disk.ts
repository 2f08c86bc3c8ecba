import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sweepFaults } from '../store/sqlite/disk-faults/failing-disk.js';

// npm run disk -- [--only PATTERN] [--every N] [--from N] [--threads]

const scratch = mkdtempSync(join(tmpdir(), 'roomstream-disk-'));
try {
  const tallies = await sweepFaults(scratch, process.argv.slice(2), ({ sweep, runs, faults }) => {
    console.log(`${sweep}: ${runs} runs, ${faults.length} faults`);
    for (const fault of faults.slice(0, 5)) console.log(`  ${fault}`);
  });
  console.table(tallies.map((tally) => ({ ...tally, faults: tally.faults.length })));
  if (tallies.some(({ faults }) => faults.length)) process.exitCode = 1;
  else console.log('After every failure, the store equalled the model.');
} finally {
  rmSync(scratch, { recursive: true });
}
