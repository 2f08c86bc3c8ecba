import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { killRepeatedly } from '../store/sqlite/kills.js';

// npm run crash -- [--kills 200] [--seed N]

const { values } = parseArgs({
  options: {
    kills: { type: 'string', default: '200' },
    seed: { type: 'string', default: String(randomInt(2 ** 31)) },
  },
});
const [kills, seed] = [Number(values.kills), Number(values.seed)];
if (!(kills >= 1 && Number.isInteger(seed))) throw new Error('--kills and --seed take whole numbers');

const directory = mkdtempSync(join(tmpdir(), 'roomstream-crash-'));
console.log(`Seed ${seed}. If a check fails, the store is left in ${directory}.`);
const tally = await killRepeatedly(directory, { kills, seed }, ({ kills, acknowledged }) => {
  if (kills % 10 === 0) console.log(`${kills} kills, ${acknowledged} acknowledged writes`);
});
rmSync(directory, { recursive: true });
console.table(tally);
console.log('No acknowledged write was lost, no commit was partial, and no revision was used twice.');
console.log('A receiver that failed at random was sent every change, in order.');
