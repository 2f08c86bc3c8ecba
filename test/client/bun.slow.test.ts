import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { findProgram, lacking } from '../support/programs.js';
import { served } from './served.js';

const bun = findProgram('bun');

const script = (url, options) => `
  import { Client } from 'roomstream/client';
  const client = new Client('${url}', ${JSON.stringify(options)});
  const room = client.room('r');
  await room.import(new Set([{ id: 'ashley' }, { id: 'brett' }]).values());
  const [dana, live] = [await room.join('dana'), await room.live()];
  await live.reached((await dana.update({ hat: true })).revision);
  const listed = await room.stream().map(({ id }) => id).toArray();
  const refusal = await room.update('erin', {}).catch(({ code }) => code);
  console.log(JSON.stringify([listed, live.get('dana').data, refusal]));
  await client.close();`;

it.skipIf(lacking('Bun', bun, 'the client on Bun')).each([{}, { socket: false }])(
  'works on Bun, and lets the process end, with %o',
  async (options) => {
    const { url, room } = await served();
    const env = { ...process.env, DO_NOT_TRACK: '1' };
    const { stdout } = await promisify(execFile)(bun, ['--no-install', '--eval', script(url, options)], {
      env,
    });
    expect(JSON.parse(stdout)).toEqual([['ashley', 'brett', 'dana'], { hat: true }, 'not-in-room']);
    expect(await room.get('dana')).toBeUndefined();
  },
);
