#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { VERSION } from '../version.js';

/** Loaded on demand, so that a client's command does not wait for the server's modules. */
const COMMANDS: Record<string, () => Promise<{ command: Command }>> = {
  serve: () => import('./serve.js'),
  demo: () => import('./demo.js'),
  verify: () => import('./verify.js'),
  import: () => import('./import.js'),
  export: () => import('./export.js'),
  watch: () => import('./watch.js'),
  backup: () => import('./backup.js'),
  restore: () => import('./restore.js'),
  migrate: () => import('./migrate.js'),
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
  for (const [, load] of named.length ? named : Object.entries(COMMANDS)) {
    program.addCommand((await load()).command.copyInheritedSettings(program));
  }
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) complain(error instanceof Error ? error.message : String(error));
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : failure;
}
