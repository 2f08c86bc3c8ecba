// Preloaded into the server that verify starts, so that it ends with verify, even with one that is killed.
import { rmSync } from 'node:fs';

process.once('disconnect', () => {
  const directory = process.env.VERIFY_DIRECTORY;
  try {
    if (directory) rmSync(directory, { recursive: true, force: true });
  } finally {
    process.exit();
  }
});
