import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/**
 * `roomstream serve` in a process of its own, so that it races the load for real. One that is to be killed
 * keeps its rooms in a temporary directory, and any other in memory.
 */
export async function startOwnServer(bin: string, toBeKilled: boolean) {
  const directory = toBeKilled ? await mkdtemp(join(tmpdir(), 'roomstream-verify-')) : undefined;
  const removeData = () => directory && rm(directory, { recursive: true, force: true });
  let server = await serve(bin, directory, '0').catch(async (error) => {
    await removeData();
    throw error;
  });
  const { url } = server;
  return {
    url,
    async restart() {
      await server.kill();
      server = await serve(bin, directory, new URL(url).port);
    },
    async stop() {
      await server.kill();
      await removeData();
    },
  };
}

async function serve(bin: string, directory: string | undefined, port: string) {
  // Settings meant for the user's real server must not reach this one.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !name.startsWith('ROOMSTREAM_')),
  );
  const child = fork(
    bin,
    ['serve', '--store', directory ?? 'memory', '--host', '127.0.0.1', '--port', port],
    {
      env: { ...env, VERIFY_DIRECTORY: directory },
      execArgv: ['--import', new URL('exit-with-parent.js', import.meta.url).href],
      silent: true,
      // So that Ctrl-C reaches only verify, which needs the server for its last reads.
      detached: true,
    },
  );
  const pipes = [child.stdout, child.stderr];
  const closed = once(child, 'close');
  const url = await new Promise<string>((resolve, reject) => {
    let output = '';
    const look = (text: string) => {
      output += text;
      const found = /listening on (http:\/\/127\.0\.0\.1:\d+)\D/.exec(output)?.[1];
      if (!found) return;
      for (const pipe of pipes) pipe?.off('data', look);
      resolve(found);
    };
    for (const pipe of pipes) pipe?.setEncoding('utf8').on('data', look);
    closed.then(() => reject(new Error(`The server did not start: ${output}`)), reject);
  });
  const kill = async () => {
    child.kill('SIGKILL');
    await closed;
  };
  return { url, kill };
}
