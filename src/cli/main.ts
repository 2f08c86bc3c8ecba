#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { VERSION } from '../version.js';

/** Loaded on demand, so that a client's command does not wait for the server's modules. */
const COMMANDS: Record<string, [summary: string, load: () => Promise<{ command: Command }>]> = {
  serve: ['run the service', () => import('./serve.js')],
  demo: ['show how a weak stream and a snapshot differ', () => import('./demo.js')],
  verify: ['load a server and check its guarantees', () => import('./verify.js')],
  status: ['say how a server is doing', () => import('./status.js')],
  rooms: ['list the rooms', () => import('./rooms.js')],
  import: ['load a CSV, JSON or NDJSON file, or a workbook, into a room', () => import('./import.js')],
  export: ['write a snapshot as NDJSON, JSON or CSV', () => import('./export.js')],
  visits: ['write an attendance sheet', () => import('./visits.js')],
  watch: ['show who is in a room, then each change', () => import('./watch.js')],
  token: ['print a signed token for one user', () => import('./token.js')],
  withdraw: ["withdraw one user's tokens", () => import('./withdraw.js')],
  webhook: ["try a webhook's receiver", () => import('./webhook.js')],
  backup: ['copy a data directory to one file', () => import('./backup.js')],
  restore: ['make a data directory from a backup', () => import('./restore.js')],
  migrate: ['copy a data directory into PostgreSQL', () => import('./migrate.js')],
};

/** For `verify`, 1 means a violation, so any other failure must not end with it. */
const failure = process.argv[2] === 'verify' ? 2 : 1;
const complain = (message: string) =>
  process.stderr.write(`roomstream: ${message.trim().replace(/\s*\n\s*/g, ' ')}\n`);
/** The value of a misspelt `--write-token=…` is still a secret. */
const withoutValue = (message: string) => message.replace(/^(unknown option '[^=\n]*)=.*'/, "$1'");

const program = new Command('roomstream')
  .description('Knows who is in a room, and tells it as a weak stream or a locked snapshot.')
  .version(VERSION)
  .addHelpText(
    'after',
    '\nStart with `roomstream demo` or `roomstream serve`. Each command has its own --help.',
  )
  .configureOutput({ outputError: (message) => complain(withoutValue(message.replace(/^error: /, ''))) })
  .exitOverride();

try {
  const named = Object.entries(COMMANDS).filter(([name]) => name === process.argv[2]);
  for (const [, [summary, load]] of named.length ? named : Object.entries(COMMANDS)) {
    program.addCommand((await load()).command.summary(summary).copyInheritedSettings(program));
  }
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) complain(error instanceof Error ? error.message : String(error));
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : failure;
}
