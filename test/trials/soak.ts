import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { soak } from '../soak/load.js';
import { growthIn } from '../soak/verdict.js';

// npm run soak -- [--seconds 600] [--store memory | DIRECTORY | postgres://…]

const { values } = parseArgs({
  options: { seconds: { type: 'string', default: '600' }, store: { type: 'string' } },
});
const seconds = Number(values.seconds);
if (!(seconds >= 60)) throw new Error('--seconds takes a number of at least 60');

const directory = mkdtempSync(join(tmpdir(), 'roomstream-soak-'));
const row = (cells: unknown[]) => console.log(cells.map((cell) => String(cell).padStart(12)).join(''));
try {
  row(['second', 'heap MiB', 'buffer MiB', 'RSS MiB', 'descriptors', 'rooms']);
  const { samples, tally, leftOpen } = await soak(values.store ?? directory, seconds, (sample) =>
    row(Object.values(sample).map(Math.round)),
  );
  console.table(tally);
  const faults = [...growthIn(samples), ...leftOpen];
  console.log(faults.join('\n') || 'Memory, descriptors and rooms levelled off, and nothing was left open.');
  process.exitCode = faults.length ? 1 : 0;
} finally {
  rmSync(directory, { recursive: true });
}
