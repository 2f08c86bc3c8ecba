import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { eventually } from '../client/eventually.js';
import { findProgram } from './programs.js';

export const nginx = findProgram('nginx');

/** The directives around `locations` only keep nginx's files in one folder. */
const configuration = (folder, locations) => `
  daemon off;
  pid ${folder}/pid;
  events {}
  http {
    access_log off;
    ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${folder}/${kind};`).join(' ')}
    server {
      listen unix:${folder}/socket;
      ${locations}
    }
  }`;

/** Runs nginx until the test ends. Gives the path of the socket that it listens on. */
export async function startNginx(locations: string): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'roomstream-nginx-'));
  // Started by root, its workers run as another user.
  await chmod(folder, 0o755);
  await writeFile(join(folder, 'conf'), configuration(folder, locations));
  const child = spawn(nginx, ['-c', join(folder, 'conf'), '-e', join(folder, 'log')], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const ended = once(child, 'close');
  onTestFinished(async () => {
    child.kill();
    await ended;
    await rm(folder, { recursive: true });
  });
  const path = join(folder, 'socket');
  await eventually(() => {
    const probe = connect(path);
    return once(probe, 'connect').finally(() => probe.destroy());
  });
  return path;
}
