// Runs the text of docs/backend.md against a real server.
import { execFile, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { signToken } from '../../src/index.js';
import { bin, runCommand } from '../support/command.js';
import { freePort } from '../support/postgres-cluster.js';
import { findProgram, lacking } from '../support/programs.js';
import { newSecret } from '../support/receiver.js';
import { startServer } from '../support/server.js';

const env = {
  ...process.env,
  no_proxy: '*',
  ROOMSTREAM_WRITE_TOKEN: 'a-token-for-the-backend-page',
  ROOMSTREAM_JWT_SECRET: 'a secret of at least thirty-two bytes',
  ROOMSTREAM_WEBHOOK_SECRET: newSecret(),
};

function codeOf(heading, language) {
  const [, section] = readFileSync('docs/backend.md', 'utf8').split(`## ${heading}\n`);
  return new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 's').exec(section)[1];
}

async function serving(options = {}) {
  const server = await startServer({
    writeToken: [env.ROOMSTREAM_WRITE_TOKEN],
    jwtSecret: [env.ROOMSTREAM_JWT_SECRET],
    ...options,
  });
  onTestFinished(() => server.close());
  return server;
}

describe.skipIf(
  lacking('python3 or curl', findProgram('python3') && findProgram('curl'), 'the page for backends'),
)('the page', () => {
  test.each([
    ['js', [process.execPath, '--input-type=module', '-e']],
    ['python', ['python3', '-c']],
  ])('its receiver in %s takes our changes, and no forged ones', async (language, [program, ...flags]) => {
    const port = await freePort();
    const child = spawn(program, [...flags, codeOf('Webhooks', language).replace('4000', String(port))], {
      env,
    });
    onTestFinished(() => void child.kill());
    let printed = '';
    child.stdout.on('data', (text) => (printed += text));
    const webhookUrl = `http://localhost:${port}/`;
    const { rooms } = await serving({ webhookUrl, webhookSecret: [env.ROOMSTREAM_WEBHOOK_SECRET] });
    await rooms.room('lobby').enter('zoë');
    await rooms.room('lobby').leave('zoë');
    await expect.poll(() => printed).toBe('lobby enter zoë\nlobby leave zoë\n');
    const forged = await runCommand([
      'webhook',
      'test',
      '--webhook-url',
      webhookUrl,
      '--webhook-secret',
      newSecret(),
    ]);
    expect(forged).toMatchObject({ code: 1, stdout: expect.stringMatching(/^400/) });
  });

  test('its commands count, find the last seen and withdraw', async () => {
    const { url, rooms } = await serving();
    const run = async (heading) => {
      const script = codeOf(heading, 'sh')
        .replace('localhost:3000', new URL(url).host)
        .replace('npx roomstream', `node ${bin}`);
      const { stdout } = await promisify(execFile)('bash', ['-ec', script], { env });
      return stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
    };
    const lobby = rooms.room('lobby');
    for (const id of ['dana', 'brett', 'chris']) await lobby.enter(id);
    await lobby.leave('brett');
    expect(await run('A count without names')).toMatchObject([{ result: 2 }]);
    expect(await run('Last seen')).toMatchObject([
      { id: 'brett', present: false, lastSeenAt: expect.any(String) },
      { id: 'dana', present: true, lastSeenAt: expect.any(String) },
    ]);

    const token = await signToken({ sub: 'dana', rooms: { lobby: ['read'] } }, env.ROOMSTREAM_JWT_SECRET);
    const status = async () =>
      (await fetch(`${url}/v1/rooms/lobby`, { headers: { authorization: `Bearer ${token}` } })).status;
    expect(await status()).toBe(200);
    await run("Withdrawing a user's tokens");
    expect(await status()).toBe(401);
  });
});
