import { randomUUID } from 'node:crypto';
import { createWriteStream, rmSync } from 'node:fs';
import { realpath, rename, rm, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { Command, Option } from 'commander';
import { type Connection, connect, withConnection } from './connection.js';
import { fileError, print, repeated, wholeNumber } from './shell.js';

const FORMATS = ['ndjson', 'json', 'csv'] as const;

interface Flags extends Connection {
  format?: (typeof FORMATS)[number];
  output?: string;
  where?: string[];
  sort?: string;
  select?: string;
  limit?: number;
  at?: string;
  weak?: boolean;
}

export const command = withConnection(
  new Command('export')
    .description("Write a room's snapshot as NDJSON, JSON or CSV")
    .argument('<room>', "the room's name")
    .addOption(
      new Option('--format <format>', "by default the output's extension, or ndjson").choices(FORMATS),
    )
    .option('-o, --output <file>', 'a file, which is replaced only by a whole export; .gz compresses it')
    .option('--where <path:op:value>', 'only these occupants, as in data.team:eq:red; repeatable', repeated)
    .option('--sort <paths>', 'as in data.team,-data.score')
    .option('--select <paths>', 'only these fields, as in id,data.team')
    .option('--limit <n>', 'stop after this many occupants', wholeNumber)
    .option('--at <moment>', 'the room as it was at a revision or an ISO time')
    .addOption(new Option('--weak', 'read the weak stream, which comes only as NDJSON').conflicts('at')),
).action(async (room: string, flags: Flags) => {
  const { output = '-', where, sort, select, limit, at } = flags;
  const extension = /\.(\w+)(?:\.gz)?$/.exec(output.toLowerCase())?.[1];
  const format = flags.format ?? FORMATS.find((name) => name === extension) ?? 'ndjson';
  const consistency = flags.weak ? 'weak' : 'snapshot';
  const client = connect(flags);
  try {
    const bytes = client.room(room).export({ format, consistency, where, sort, select, limit, at });
    if (output === '-') await print(bytes);
    else await save(bytes, output);
  } catch (error) {
    throw fileError('write', output === '-' ? 'standard output' : output, error);
  } finally {
    await client.close();
  }
});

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
