import { parseArgs } from 'node:util';
import { LOADS } from '../loads/loads.js';
import { Trial } from '../loads/trial.js';

// npm run loads -- [NAME...] [--small]

const { values, positionals } = parseArgs({
  options: { small: { type: 'boolean' } },
  allowPositionals: true,
});
const names = LOADS.map(({ name }) => name);
const unknown = positionals.find((name) => !names.includes(name));
if (unknown) {
  console.error(`There is no load named ${unknown}. The loads are ${names.join(', ')}.`);
  process.exit(2);
}

const scale = values.small ? 'small' : 'full';
const shown = (value: number) => value.toLocaleString('en', { maximumFractionDigits: 2 }).padStart(10);
const failed: string[] = [];
for (const load of LOADS.filter(({ name }) => positionals.length === 0 || positionals.includes(name))) {
  console.log(`\n${load.name} ${JSON.stringify(load[scale])}\n${load.must}.`);
  try {
    const figures = await Trial.run(load, scale);
    for (const { what, value, must, missed } of figures)
      console.log(`${shown(value)}  ${what}${must ? ` (must be ${must})` : ''}${missed ? '  MISSED' : ''}`);
    if (figures.some(({ missed }) => missed)) failed.push(load.name);
  } catch (error) {
    console.log(`    FAILED  ${error.message}`);
    failed.push(load.name);
  }
}
console.log(failed.length ? `\nNot served: ${failed.join(', ')}.` : '\nEvery load was served.');
process.exitCode = failed.length ? 1 : 0;
