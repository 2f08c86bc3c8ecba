import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { openStore } from '../../src/store/open-store.js';
import { freshDatabaseUrl, postgresAvailable } from './postgres.js';

const directories: string[] = [];
afterAll(() => {
  for (const directory of directories) rmSync(directory, { recursive: true, force: true });
});

export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'roomstream-'));
  directories.push(directory);
  return directory;
}

/** Each `open` gives a new, empty store, which the test closes. */
export const stores = [
  { name: 'memory', open: () => openStore('memory') },
  { name: 'sqlite', open: () => openStore(scratchDirectory()) },
  ...(postgresAvailable ? [{ name: 'postgres', open: async () => openStore(await freshDatabaseUrl()) }] : []),
];
