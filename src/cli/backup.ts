import { Command, Option } from 'commander';
import { backUp } from '../store/sqlite/file/backup.js';

export const command = new Command('backup')
  .description('copy a data directory to one new file, while its server runs or not')
  .argument('<file>', 'the backup to make')
  .addOption(
    new Option('--store <directory>', 'the data directory').env('ROOMSTREAM_STORE').default('./data'),
  )
  .action(async (file: string, { store }: { store: string }) => {
    await backUp(store, file);
    process.stdout.write(`Backed up ${store} to ${file}.\n`);
  });
