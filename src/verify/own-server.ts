import { fork } from 'node:child_process';
import { once } from 'node:events';

/** `roomstream serve` on the memory store, in a process of its own so that it races the load for real. */
export async function startOwnServer(bin: string) {
  // Settings meant for the user's real server must not reach this one.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !name.startsWith('ROOMSTREAM_')),
  );
  const child = fork(bin, ['serve', '--store', 'memory', '--host', '127.0.0.1', '--port', '0'], {
    env,
    execArgv: ['--import', new URL('tether.js', import.meta.url).href],
    silent: true,
    // So that Ctrl-C reaches only verify, which needs the server for its last reads.
    detached: true,
  });
  const pipes = [child.stdout, child.stderr];
  const closed = once(child, 'close');
  const url = await new Promise<string>((resolve, reject) => {
    let output = '';
    const look = (text: string) => {
      output += text;
      const found = /listening on (http:\/\/[^\s"]+)[\s"]/.exec(output)?.[1];
      if (!found) return;
      for (const pipe of pipes) pipe?.off('data', look);
      resolve(found);
    };
    for (const pipe of pipes) pipe?.setEncoding('utf8').on('data', look);
    closed.then(() => reject(new Error(`The server did not start: ${output}`)), reject);
  });
  const stop = async () => {
    child.kill('SIGKILL');
    await closed;
  };
  return { url, stop };
}
