import { resolve } from 'node:path';
import { Command } from 'commander';
import { kindOfStore } from '../store/open-store.js';

export const command = new Command('migrate')
  .description('copy an embedded store into an unused PostgreSQL database, with its revisions and history')
  .requiredOption('--from <directory>', 'the embedded store, whose server must be stopped')
  .requiredOption('--to <url>', 'a postgres:// URL')
  .action(async ({ from, to }: { from: string; to: string }) => {
    // Neither message repeats a URL, which may hold a password.
    if (from.includes('://')) throw new Error('--from must be a directory');
    if (kindOfStore(to) !== 'postgres') throw new Error('--to must be a postgres:// URL');
    const { hasStore, storeFile } = await import('../store/sqlite/file/directory.js');
    // Opening would make an empty store, and a mistyped path would then seem to have worked.
    if (!hasStore(storeFile(from))) throw new Error(`there is no store in ${from}`);
    const { copyStore } = await import('../store/postgres/copy-store.js');
    const { SqliteStore } = await import('../store/sqlite/sqlite-store.js');
    const source = await SqliteStore.open(resolve(from));
    const { epoch } = source;
    try {
      const { rooms, occupants, changes } = await copyStore(source, to);
      console.log(`Copied epoch ${epoch}. Rooms: ${rooms}, occupants: ${occupants}, changes: ${changes}.`);
    } finally {
      await source.close();
    }
  });
