import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../test/support/programs.js';

export interface Started {
  readonly pid: number;
  /** What the first group of the `ready` pattern matched. */
  readonly found: string;
  /** Gives the last of what it printed. */
  stop(): Promise<string>;
}

/** Owns whatever one scenario starts, so that all of it ends however the scenario does. */
export class Lab {
  readonly #cleanups: (() => unknown)[] = [];
  #closing: Promise<void> | undefined;

  constructor(
    /** A temporary directory that lasts for the whole run. */
    readonly scratch: string,
    /** The built `roomstream` command to measure. */
    readonly command: string,
    /** Where roomstream writes CPU profiles, if it should. */
    readonly profiles?: string,
  ) {}

  /** A directory that lasts for the scenario. */
  directory(name: string): string {
    const path = mkdtempSync(join(this.scratch, `${name}-`));
    this.defer(() => rmSync(path, { recursive: true, force: true }));
    return path;
  }

  defer(cleanup: () => unknown) {
    if (!this.#closing) return void this.#cleanups.push(cleanup);
    cleanup();
    throw new Error('the scenario has been stopped');
  }

  /** Starts a program and waits until it prints something that matches `ready`. */
  async start(program: string, args: string[], ready: RegExp, env = process.env): Promise<Started> {
    const child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'pipe'] });
    const ended = new Promise((resolve) => child.on('close', resolve));
    let output = '';
    const stop = async () => {
      child.kill('SIGTERM');
      const timer = setTimeout(() => child.kill('SIGKILL'), 20_000);
      await ended;
      clearTimeout(timer);
      return output;
    };
    this.defer(stop);
    const found = await new Promise<string>((resolve, reject) => {
      const read = (text: string) => {
        const match = ready.exec(output + text);
        if (match) resolve(match[1] ?? '');
        output = (output + text).slice(-2000);
      };
      child.stdout.setEncoding('utf8').on('data', read);
      child.stderr.setEncoding('utf8').on('data', read);
      child.on('error', reject).on('close', (code, signal) => {
        const error = new Error(`${program} ${args.join(' ')} ended with ${signal ?? code}:\n${output}`);
        if (!child.killed && !this.#closing) console.error(error.message);
        reject(error);
      });
    });
    return { pid: child.pid as number, found, stop };
  }

  /** Stops everything, the newest first. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      for (const cleanup of this.#cleanups.reverse()) {
        await Promise.resolve().then(cleanup).catch(console.error);
      }
    })();
    return this.#closing;
  }
}

export function installed(program: string, debianPackage: string): string {
  const path = findProgram(program);
  if (!path) throw new Error(`${program} is missing: install Debian's package ${debianPackage}`);
  return path;
}
