import { randomUUID } from 'node:crypto';
import { createWriteStream, rmSync } from 'node:fs';
import { realpath, rename, rm, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { fileError, print } from './shell.js';

/** The format that a file's extension names, or else the first. */
export function formatOfFile<Format extends string>(
  file: string,
  formats: readonly [Format, ...Format[]],
): Format {
  const extension = /\.(\w+)(?:\.gz)?$/.exec(file.toLowerCase())?.[1];
  return formats.find((name) => name === extension) ?? formats[0];
}

/** Writes to a file, or with `-` to standard output. */
export async function writeOutput(bytes: AsyncIterable<Uint8Array>, output: string): Promise<void> {
  try {
    await (output === '-' ? print(bytes) : save(bytes, output));
  } catch (error) {
    throw fileError('write', output === '-' ? 'standard output' : output, error);
  }
}

/** Writes beside the file and then renames, so that a failure leaves what was there and never half a room. */
async function save(bytes: AsyncIterable<Uint8Array>, file: string): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  const write = (path: string) => {
    const sink = createWriteStream(path, { mode: existing?.mode });
    return /\.gz$/i.test(file) ? pipeline(bytes, createGzip(), sink) : pipeline(bytes, sink);
  };
  // A device or a named pipe must be written to, not replaced.
  if (existing && !existing.isFile()) return write(file);

  const target = existing ? await realpath(file) : file;
  const partial = `${target}.${randomUUID().slice(0, 8)}.partial`;
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.once(signal, () => {
      rmSync(partial, { force: true });
      process.kill(process.pid, signal);
    });
  }
  try {
    await write(partial);
    await rename(partial, target);
  } finally {
    await rm(partial, { force: true });
  }
}
