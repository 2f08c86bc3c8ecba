import { once } from 'node:events';
import { closeSync, constants, existsSync, mkdirSync, openSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, resolve } from 'node:path';
import { Database } from './database.js';
import { StorageError } from './storage-error.js';
import { syncFile } from './store-file.js';

// Two locks keep a second server out, and the operating system ends both with the process.
//
// One is SQLite's, on an empty file. Every container that mounts the directory sees it. But a process loses it
// by closing any descriptor of that file, as a host application does when it copies the directory. So it is
// taken again each second, and the other lock, which no copying can drop, holds in between.

export const LOCK_FILE = 'roomstream.lock';
const RETAKE_MS = 1000;
/** The flag by which `open` takes an `flock` on macOS. */
const O_EXLOCK = 0x20;
/** Node's versions pad a shorter name in different ways. */
const SOCKET_NAME_LENGTH = 107;

type Unlock = () => void;

/** Makes the directory if need be. */
export async function lockDirectory(directory: string): Promise<Unlock> {
  const path = resolve(directory, LOCK_FILE);
  try {
    const made = mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    if (made) syncFile(dirname(made));
    // To open and close one that exists would drop this process's lock on it.
    if (!existsSync(path)) closeSync(openSync(path, 'a'));
  } catch (error) {
    throw new Error(`cannot keep data in ${dirname(path)}: ${(error as Error).message}`);
  }
  const unlockMachine = await lockOnThisMachine(path);
  try {
    const unlockFile = lockFile(path);
    return () => {
      unlockFile();
      unlockMachine();
    };
  } catch (error) {
    unlockMachine();
    throw error;
  }
}

/** Windows needs no second lock, because its locks on files belong to one handle each. */
async function lockOnThisMachine(path: string): Promise<Unlock> {
  try {
    if (process.platform === 'linux') {
      const { dev, ino } = statSync(path, { bigint: true });
      // An abstract socket. A socket in the directory would make `fs.cp` fail.
      const name = `\0roomstream ${dev} ${ino}`.padEnd(SOCKET_NAME_LENGTH);
      const server = createServer((socket) => socket.destroy()).unref();
      await once(server.listen({ path: name, exclusive: true }), 'listening');
      return () => server.close();
    }
    if (process.platform === 'darwin') {
      const descriptor = openSync(dirname(path), constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
      return () => closeSync(descriptor);
    }
  } catch (error) {
    // Any other refusal is a sandbox's or a file system's, and leaves the lock on the file to do the work.
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EADDRINUSE' || code === 'EAGAIN') throw inUse(path);
  }
  return () => {};
}

function lockFile(path: string): Unlock {
  let lock: Database | undefined;
  try {
    lock = new Database(path, 0);
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
  } catch (error) {
    lock?.close();
    throw isBusy(error) ? inUse(path) : new Error(`cannot lock ${path}: ${(error as Error).message}`);
  }
  const timer = setInterval(retake, RETAKE_MS, lock, path).unref();
  return () => {
    clearInterval(timer);
    lock.close();
  };
}

/** If another server has the lock by now, the error ends this thread, and with it all writing. */
function retake(lock: Database, path: string): void {
  try {
    lock.exec(`${lock.inTransaction ? 'ROLLBACK;' : ''} BEGIN EXCLUSIVE`);
  } catch (error) {
    if (isBusy(error)) throw inUse(path);
  }
}

function isBusy(error: unknown): boolean {
  return error instanceof StorageError && error.is('BUSY');
}

function inUse(path: string): Error {
  return new Error(`${dirname(path)} is in use by another roomstream`);
}
