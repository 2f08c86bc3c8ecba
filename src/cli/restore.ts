import { Command, Option } from 'commander';
import { restore } from '../store/sqlite/file/backup.js';

export const command = new Command('restore')
  .description('make a new data directory from a backup, with a new epoch')
  .argument('<file>', 'the backup')
  .addOption(
    new Option('--store <directory>', 'a directory without a store')
      .env('ROOMSTREAM_STORE')
      .default('./data'),
  )
  .action(async (file: string, { store }: { store: string }) => {
    await restore(file, store);
    process.stdout.write(`Restored ${file} to ${store}, with a new epoch.\n`);
  });
