import { randomUUID } from 'node:crypto';
import { createWriteStream, rmSync } from 'node:fs';
import { realpath, rename, rm, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { fileError, print } from './shell.js';

const OTHER_NAMES: Record<string, string> = { jsonl: 'ndjson' };
/** Extensions that promise a format. Any other, such as `.txt` or `.bak`, promises none. */
const FORMAT_EXTENSION =
  /^(?:xls[xmb]?|ods|numbers|[ct]sv|(?:nd)?json|xml|html?|ya?ml|pdf|docx?|parquet|sql|db|zip)$/;

/** The format that is asked for, or that the file's extension names, or else the first. */
export function formatOfFile<Format extends string>(
  file: string,
  formats: readonly [Format, ...Format[]],
  asked?: Format,
): Format {
  const written = /\.(\w+)(?:\.gz)?$/.exec(file.toLowerCase())?.[1] ?? '';
  const extension = OTHER_NAMES[written] ?? written;
  const named = formats.find((name) => name === extension);
  if (named || !FORMAT_EXTENSION.test(extension)) return asked ?? named ?? formats[0];
  const names = formats.map((name) => `.${name}`).join(', ');
  throw new Error(`This command cannot write .${written}. It writes ${names}, and a spreadsheet opens .csv.`);
}

/** Writes to a file, or with `-` to standard output. */
export async function writeOutput(bytes: AsyncIterable<Uint8Array>, output: string): Promise<void> {
  try {
    await (output === '-' ? print(visiblyCut(bytes)) : save(bytes, output));
  } catch (error) {
    throw fileError('write', output === '-' ? 'standard output' : output, error);
  }
}

/**
 * A pipe's reader cannot see that the writer failed. So a line's end waits for the next line, which breaks
 * JSON at any stop, and a failure adds an open quote, which breaks CSV too.
 */
async function* visiblyCut(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let held: Uint8Array = new Uint8Array();
  try {
    for await (const chunk of bytes) {
      const all = Buffer.concat([held, chunk]);
      held = all.subarray(-2);
      yield all.subarray(0, -2);
    }
  } catch (error) {
    if (held.length > 0) yield Buffer.from('\n"The export failed here.\n');
    throw error;
  }
  yield held;
}

/** Writes beside the file and then renames, so that a failure leaves what was there and never half a room. */
async function save(bytes: AsyncIterable<Uint8Array>, file: string): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  const write = (path: string, source = bytes) => {
    const sink = createWriteStream(path, { mode: existing?.mode });
    return /\.gz$/i.test(file) ? pipeline(source, createGzip(), sink) : pipeline(source, sink);
  };
  // A device or a named pipe must be written to, not replaced.
  if (existing && !existing.isFile()) return write(file, visiblyCut(bytes));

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
