// Follows the Dockerfile without a Docker engine: each stage is a directory, and this machine's
// Node stands in for the base image. So it tries the steps, the command and the health check, but
// not the image, its user or its volume.
//   node test/install/dockerfile-steps.mjs SOURCE SCRATCH
import assert from 'node:assert/strict';
import { execSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';

const [source, scratch] = process.argv.slice(2);
const read = (name) => readFileSync(join(source, name), 'utf8').split('\n');
const sent = read('.dockerignore').flatMap((line) => (line.startsWith('!') ? line.slice(1) : []));
const image = { env: { ...process.env } };
let root;

/** The image's absolute paths, moved into the stage's directory. */
const rooted = (text, stage = root) =>
  text.replace(/(?<=^|[\s="])\/(?=app\b|data\b|usr\/local\b)/g, `${stage}/`);

const steps = {
  FROM(text) {
    root = join(scratch, / AS (\w+)/.exec(text)?.[1] ?? 'final');
    mkdirSync(join(root, 'usr/local/bin'), { recursive: true });
  },
  WORKDIR(text) {
    image.cwd = rooted(text);
    mkdirSync(image.cwd);
  },
  COPY(text) {
    const [, stage, list, target] = /^(?:--from=(\w+) )?(.+) (\S+)$/.exec(text);
    for (const path of list.split(' ')) {
      assert(stage || sent.includes(path), `.dockerignore keeps ${path} out`);
      const from = stage ? rooted(path, join(scratch, stage)) : join(source, path);
      const to = join(image.cwd, target, target.endsWith('/') ? basename(path) : '');
      cpSync(from, to, { recursive: true, verbatimSymlinks: true });
    }
  },
  RUN: (text) =>
    execSync(rooted(text).replace('node:node', process.getuid()), { ...image, stdio: 'inherit' }),
  ENV: (text) =>
    Object.assign(
      image.env,
      Object.fromEntries(
        rooted(text)
          .split(' ')
          .map((pair) => pair.split('=')),
      ),
    ),
  USER: (text) => assert(!/^(0|root)\b/.test(text)),
  VOLUME: (text) => assert.equal(rooted(text), image.env.ROOMSTREAM_STORE),
  EXPOSE: (text) => assert.equal(text, image.env.ROOMSTREAM_PORT),
  HEALTHCHECK: (text) => (image.health = JSON.parse(text.slice(text.indexOf('[')))),
  ENTRYPOINT: (text) => (image.command = JSON.parse(rooted(text))),
  CMD: (text) => image.command.push(...JSON.parse(text)),
};

for (const line of read('Dockerfile')) {
  const [, step, text] = /^([A-Z]+) (.+)/.exec(line) ?? [];
  if (step) steps[step](text);
}

const run = ([program, ...args]) => spawnSync(program, args, { ...image, encoding: 'utf8', timeout: 60_000 });
assert(!existsSync(join(image.cwd, 'node_modules/vitest')), 'development packages were left in');
assert.equal(run([join(root, 'usr/local/bin/roomstream'), '--version']).status, 0);
Object.assign(image.env, { ROOMSTREAM_PORT: '0' });
assert.match(run(image.command).stderr, /set --write-token/);

Object.assign(image.env, { ROOMSTREAM_WRITE_TOKEN: crypto.randomUUID() });
const server = spawn(image.command[0], image.command.slice(1), {
  ...image,
  stdio: ['ignore', 'pipe', 'inherit'],
});
process.on('exit', () => server.kill());
const [line] = await once(server.stdout, 'data');
image.env.ROOMSTREAM_PORT = /listening on http:\/\/0\.0\.0\.0:(\d+)/.exec(line)[1];
assert.equal(run(image.health).status, 0);
const bundle = await fetch(`http://127.0.0.1:${image.env.ROOMSTREAM_PORT}/client.js`);
assert.match(await bundle.text(), /PresenceClient/);
assert.equal((await fetch(new URL('/console', bundle.url))).status, 200);
server.kill();
assert.deepEqual(await once(server, 'exit'), [0, null]);
assert.equal(run(image.health).status, 1);
