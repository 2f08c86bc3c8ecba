import { fstatSync } from 'node:fs';
import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { SingleBar } from 'cli-progress';
import { Command, InvalidArgumentError, Option } from 'commander';
import { type ImportOptions, RoomstreamError } from '../client/index.js';
import { type Connection, connect, withConnection } from './connection.js';
import { asFlags, summary } from './import-report.js';
import { fileError, print, wholeNumber } from './shell.js';

interface Flags extends Connection, ImportOptions {
  json?: boolean;
  progress: boolean;
}

/** The server is silent while it stores an import, and a large one may also queue behind others. */
const TIMEOUT_MS = 10 * 60_000;

export const command = withConnection(
  new Command('import')
    .description('Load a CSV, JSON, NDJSON or .xlsx file into a room, all or nothing')
    .argument('<room>', "the room's name")
    .argument('[file]', 'the file, which may be gzipped; - or none for standard input')
    .addOption(
      new Option('--mode <mode>', 'with replace, whoever is not in the file leaves')
        .choices(['merge', 'replace'])
        .default('merge'),
    )
    .option('--dry-run', 'check the file and show what would change, but change nothing')
    .option('--id-column <name>', 'the column, field or JSON path that holds the id (default: id)')
    .option('--table <n>', 'which table to read, from 1; or all that have the id column', tableNumber)
    .option('--sheet <name>', 'which sheet of a workbook to read')
    .option('--rows <path>', 'where the list is in a JSON document, such as data.users')
    .addOption(new Option('--header <boolean>').argParser(trueOrFalse).hideHelp())
    .option('--no-header', 'the file has no header, and the id is its first column')
    .addOption(
      new Option('--duplicates <which>', 'which row counts when an id repeats').choices(['first', 'last']),
    )
    .option('--skip-empty-ids', 'leave out the rows that have no id')
    .option('--all-rows', 'take every line below the header for a row, even a heading or a footer')
    .option('--skip-lines <lines>', 'leave out these lines, as in 1-2,41')
    .option('--quotes', 'trust a quoted cell that looks as if it held rows')
    .option('--no-quotes', "read CSV's quotes as text")
    .option('--charset <name>', 'the encoding of a file that is not UTF-8; Excel often writes windows-1252')
    .option('--lease <name>', 'give every row this lease')
    .option('--ttl <seconds>', 'let every row expire unless it is renewed', seconds)
    .option('--if-revision <n>', 'refuse unless the room is at this revision', wholeNumber)
    .option('--json', 'print the reply as JSON on a terminal too')
    .option('--no-progress', 'show no progress bar'),
).action(async (room: string, file: string | undefined, flags: Flags) => {
  const { url: _url, token: _token, json, progress, ...options } = flags;
  const name = file === undefined || file === '-' ? 'standard input' : file;
  const client = connect(flags, { timeout: TIMEOUT_MS });
  const { input, size } = await openInput(file).catch((error) => {
    throw fileError('read', name, error);
  });
  const bar = progress && process.stderr.isTTY ? startBar(size) : undefined;

  async function* upload() {
    try {
      for await (const chunk of input) {
        yield chunk as Buffer;
        bar?.increment(chunk.length);
      }
    } catch (error) {
      throw fileError('read', name, error);
    }
    bar?.update({ sent: true });
  }

  async function* report() {
    const reply = await client
      .room(room)
      .import(upload(), options)
      .finally(() => bar?.stop());
    for (const warning of reply.warnings) process.stderr.write(`roomstream: warning: ${asFlags(warning)}\n`);
    yield `${json || !process.stdout.isTTY ? JSON.stringify(reply) : summary(room, reply)}\n`;
  }

  try {
    await print(report());
  } catch (error) {
    throw error instanceof RoomstreamError ? explained(error) : error;
  } finally {
    input.destroy();
    await client.close();
  }
});

function seconds(text: string): number {
  const value = Number(text);
  if (!(value > 0 && Number.isFinite(value))) throw new InvalidArgumentError('It must be a number above 0.');
  return value;
}

function tableNumber(text: string): number | 'all' {
  if (!/^(?:all|[1-9]\d{0,8})$/.test(text))
    throw new InvalidArgumentError('It must be a number from 1, or all.');
  return text === 'all' ? text : Number(text);
}

function trueOrFalse(text: string): boolean {
  if (text !== 'true' && text !== 'false') throw new InvalidArgumentError('It must be true or false.');
  return text === 'true';
}

async function openInput(file: string | undefined): Promise<{ input: Readable; size: number }> {
  if (file === undefined && process.stdin.isTTY) throw new Error('Name a file, or pipe one in.');
  if (file === undefined || file === '-') {
    const stats = fstatSync(0);
    return { input: process.stdin, size: stats.isFile() ? stats.size : 0 };
  }
  const handle = await open(file);
  return { input: handle.createReadStream(), size: (await handle.stat()).size };
}

/** A pipe has no `size`, so its bar only counts. */
function startBar(size: number): SingleBar {
  const megabytes = (bytes: number) => `${(bytes / 1e6).toFixed(1)} MB`;
  const bar = new SingleBar({
    stream: process.stderr,
    clearOnComplete: true,
    // Otherwise it turns the terminal's wrapping off, and Ctrl-C would leave it so.
    linewrap: true,
    format(_options, { value }, { sent }) {
      if (sent) return `Sent ${megabytes(value)}. Waiting for the server to store it…`;
      if (size === 0) return `Sent ${megabytes(value)}`;
      const share = Math.min(value / size, 1);
      const filled = '█'.repeat(Math.round(share * 30)).padEnd(30, '░');
      return `${filled} ${Math.floor(share * 100)}% of ${megabytes(size)}`;
    },
  });
  bar.start(size, 0);
  return bar;
}

/** The server's refusal in the terms of this command, and what became of the room. */
function explained({ message, outcome }: RoomstreamError): Error {
  const detail = asFlags(message);
  const result = outcome === 'unknown' ? 'The import may or may not have happened.' : 'Nothing was changed.';
  return new Error(/Nothing was changed|may or may not/.test(detail) ? detail : `${detail} ${result}`);
}
