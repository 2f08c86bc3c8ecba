// Documents with live avatars and a typing indicator: `npm run example`.
// It starts a roomstream server and an app's backend, which hands out the page and signs tokens.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { signToken } from 'roomstream';

const secret = randomBytes(32).toString('hex');
const FILES = {
  '/': ['index.html', 'text/html'],
  '/app.js': ['app.js', 'text/javascript'],
  '/style.css': ['style.css', 'text/css'],
};

/** A real app takes the user from its session. This one believes the page. */
function tokenFor(name) {
  const rooms = { 'docs/*': ['read', 'join'] };
  return signToken({ sub: name.toLowerCase(), rooms, data: { name }, expiresIn: 600 }, secret);
}

async function answer({ pathname, searchParams }) {
  if (pathname === '/token') return [200, 'text/plain', await tokenFor(searchParams.get('name') ?? '')];
  if (!FILES[pathname]) return [404, 'text/plain', 'Not found'];
  const [file, type] = FILES[pathname];
  const text = await readFile(new URL(file, import.meta.url), 'utf8');
  return [200, type, text.replaceAll('ROOMSTREAM_URL', await roomstreamUrl)];
}

const backend = createServer(async (request, reply) => {
  const [status, type, body] = await Promise.resolve()
    .then(() => answer(new URL(request.url, origin)))
    .catch((error) => [400, 'text/plain', error.message]);
  reply
    .writeHead(status, { 'content-type': `${type}; charset=utf-8`, 'cache-control': 'no-store' })
    .end(body);
});
await once(backend.listen(Number(process.env.PORT ?? 8000), '127.0.0.1'), 'listening');
const { port } = backend.address();
const origin = `http://127.0.0.1:${port}`;

const roomstream = spawn(
  process.execPath,
  [
    fileURLToPath(new URL('cli/main.js', import.meta.resolve('roomstream'))),
    ...['serve', '--store', 'memory', '--port', '0', '--cors', origin, '--cors', `http://localhost:${port}`],
  ],
  { env: { ROOMSTREAM_JWT_SECRET: secret }, stdio: ['ignore', 'pipe', 'inherit'] },
);
roomstream.on('exit', (code) => process.exit(code ?? 1));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => roomstream.kill());

const roomstreamUrl = new Promise((resolve) => {
  createInterface(roomstream.stdout).on('line', (line) => {
    const url = /listening on (http:[^"\s]+)/.exec(line)?.[1];
    if (url) resolve(url);
  });
});
console.log(`roomstream is at ${await roomstreamUrl}. Open ${origin} in a few tabs.`);
