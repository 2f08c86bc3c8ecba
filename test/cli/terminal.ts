import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { bin } from '../support/command.js';
import { findProgram, lacking } from '../support/programs.js';

/** util-linux's `script` gives a command a real terminal. */
const script = process.platform === 'linux' ? findProgram('script') : undefined;

export const noTerminal = lacking('script', script, 'output on a terminal');

/** All that the command writes to its terminal. */
export async function runOnTerminal(args: string[]) {
  const line = [process.execPath, bin, ...args].map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
  const { stdout } = await promisify(execFile)('script', [
    '--quiet',
    '--return',
    '--command',
    line,
    '/dev/null',
  ]);
  return stdout.replaceAll('\r\n', '\n');
}
