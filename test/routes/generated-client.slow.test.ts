import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { serve } from '../support/http.js';
import { scratchDirectory } from '../support/stores.js';

const run = promisify(execFile);

it('a client from a stock generator compiles, enters, snapshots and leaves', async () => {
  const { url, get } = await serve({ writeToken: 'secret' });
  const folder = scratchDirectory();
  const inFolder = (name) => join(folder, name);
  writeFileSync(inFolder('openapi.json'), (await get('/openapi.json')).text);
  writeFileSync(inFolder('package.json'), '{"type":"module"}');
  writeFileSync(
    inFolder('use.ts'),
    `import { Api, type Occupant } from './Api.js';
     const { v1 } = new Api({ baseUrl: '${url}', securityWorker: () => ({ headers: { authorization: 'Bearer secret' } }) });
     await v1.enter('lobby', 'brett');
     const dana: Occupant = (await v1.enter('lobby', 'dana', {}, { data: { team: 'red' } })).data.occupant!;
     const ids = async () => (await v1.snapshot('lobby')).data.occupants.map(({ id }) => id);
     const before = await ids();
     await v1.leave('lobby', 'dana', { ifOccupantRevision: dana.revision });
     console.log(JSON.stringify([dana.data, before, await ids()]));`,
  );
  await run('npx', [
    'swagger-typescript-api',
    'generate',
    '--path',
    inFolder('openapi.json'),
    '--output',
    folder,
  ]);
  await run('npx', ['tsc', '--ignoreConfig', '--strict', '--module', 'nodenext', inFolder('use.ts')]);
  const { stdout } = await run(process.execPath, [inFolder('use.js')]);
  expect(JSON.parse(stdout)).toEqual([{ team: 'red' }, ['brett', 'dana'], ['brett']]);
});
