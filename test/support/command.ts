import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const bin = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

interface Options {
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  nodeArgs?: string[];
}

/** Starts the built command and gathers what it prints. */
export function startCommand(args: string[], { env, cwd, nodeArgs = [] }: Options = {}) {
  const child = spawn(process.execPath, [...nodeArgs, bin, ...args], {
    cwd,
    env: { ...process.env, ROOMSTREAM_DRAIN_SECONDS: '0', ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  return { child, output, ended };
}

export function runCommand(args: string[], options: Options & { input?: string | Buffer } = {}) {
  const { child, ended } = startCommand(args, options);
  child.stdin.on('error', () => {}).end(options.input);
  return ended;
}

/** `roomstream serve` in a process of its own, on a free port unless `args` names one. */
export async function spawnServer(args: string[], options: Options = {}) {
  const { child, output, ended } = startCommand(['serve', '--port', '0', ...args], options);
  const url = await new Promise<string>((resolve, reject) => {
    const look = () => {
      const found = /listening on (http:\/\/[^\s"]+)/.exec(output.stdout)?.[1];
      if (!found) return;
      child.stdout.off('data', look);
      resolve(found);
    };
    child.stdout.on('data', look);
    ended.then(({ stderr }) => reject(new Error(`the server ended before it listened: ${stderr}`)));
  });
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return ended;
  };
  return { url, child, output, ended, stop };
}
