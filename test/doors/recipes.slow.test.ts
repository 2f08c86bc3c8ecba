// Runs the text of docs/recipes.md against a real server.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { cuttingProxy } from '../client/scripted-server.js';
import { serve } from '../support/http.js';
import { findProgram, lacking } from '../support/programs.js';
import { crowd } from '../support/rooms.js';
import { scratchDirectory } from '../support/stores.js';

const SECRET = 'a secret of at least thirty-two bytes';
const SHELLS = { python: ['python3', '-c'], sh: ['bash', '-eo', 'pipefail', '-c'] };
const PROGRAMS = ['python3', 'curl', 'jq', 'openssl'];

function start(heading, language, url) {
  const [, section] = readFileSync('docs/recipes.md', 'utf8').split(`## ${heading}\n`);
  const [, code] = new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 's').exec(section);
  const [program, ...flags] = SHELLS[language];
  const child = spawn(program, [...flags, code.replaceAll('localhost:3000', new URL(url).host)], {
    env: { ...process.env, ROOMSTREAM_JWT_SECRET: SECRET, no_proxy: '*' },
  });
  onTestFinished(() => void child.kill());
  return child;
}

async function run(...recipe) {
  const child = start(...recipe);
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'exit'),
  ]);
  return { lines: stdout.trim().split('\n'), stderr, code };
}

function follow(language, url) {
  const lines = createInterface(start('Follow the feed', language, url).stdout)[Symbol.asyncIterator]();
  return async () => (await lines.next()).value;
}

describe.skipIf(
  lacking(
    PROGRAMS.join(' or '),
    PROGRAMS.every((name) => findProgram(name)),
    'the recipes',
  ),
)('recipes', () => {
  it.each(Object.keys(SHELLS))('%s reads the stream', async (language) => {
    const { url, rooms } = await serve();
    const people = crowd(3000);
    await rooms.room('lobby').import(people);
    expect(await run('Read the stream', language, url)).toMatchObject({
      code: 0,
      lines: people.map(({ id }) => id),
    });
  });

  it('python notices a list that a proxy has cut between two lines', async () => {
    const { url, rooms } = await serve();
    await rooms.room('lobby').import(crowd(3));
    const proxy = await cuttingProxy(url, (body) => body.subarray(0, body.indexOf('\n') + 1));
    expect(await run('Read the stream', 'python', proxy)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('cut off'),
    });
  });

  it('python follows the feed through a restart, and into a new epoch', async () => {
    const store = scratchDirectory();
    const first = await serve({ store });
    const port = Number(new URL(first.url).port);
    await first.rooms.room('lobby').enter('dana');
    const next = follow('python', first.url);
    expect(await next()).toBe("['dana']");
    await first.rooms.room('lobby').batch([
      { op: 'leave', id: 'dana' },
      { op: 'enter', id: 'ashley' },
    ]);
    expect(await next()).toBe("['ashley']");
    await first.close();

    const second = await serve({ store, port });
    await second.rooms.room('lobby').enter('brett');
    await expect.poll(next, { timeout: 20_000 }).toBe("['ashley', 'brett']");
    await second.close();

    await (await serve({ port })).rooms.room('lobby').enter('chris');
    await expect.poll(next, { timeout: 20_000 }).toBe("['chris']");
  });

  it('curl follows the feed', async () => {
    const { url, rooms } = await serve();
    await rooms.room('lobby').enter('dana');
    const next = follow('sh', url);
    expect(await next()).toBe('present dana');
    await rooms.room('lobby').leave('dana');
    expect(await next()).toBe('leave dana');
  });

  it.each(Object.keys(SHELLS))(
    '%s signs a token that has just the rights that it names',
    async (language) => {
      const { url, call } = await serve({ jwtSecret: [SECRET] });
      const { lines } = await run('Sign a token', language, url);
      const enter = async (path) =>
        (await call('PUT', path, {}, { authorization: `Bearer ${lines[0]}` })).status;
      expect([await enter('lobby/occupants/dana'), await enter('lobby/occupants/ashley')]).toEqual([
        201, 403,
      ]);
    },
  );
});
