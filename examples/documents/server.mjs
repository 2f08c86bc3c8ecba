// Documents with live avatars, cursors and a typing indicator: `npm run example`.
// One Fastify app hands out the page, signs tokens, and mounts roomstream at /presence.
import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import Fastify from 'fastify';
import { openRooms, roomstreamPlugin, signToken } from 'roomstream';

const FILES = {
  '/': ['index.html', 'text/html'],
  '/app.js': ['app.js', 'text/javascript'],
  '/people.js': ['people.js', 'text/javascript'],
  '/style.css': ['style.css', 'text/css'],
};

const secret = randomBytes(32).toString('hex');
const app = Fastify();
await app.register(roomstreamPlugin, { rooms: await openRooms(), prefix: '/presence', jwtSecret: secret });

// A real app takes the user from its session. This one believes the page.
app.get('/token', ({ query }) => {
  const name = String(query.name).normalize();
  const rooms = { 'docs/*': ['read', 'join'] };
  return signToken({ sub: name, rooms, data: { name }, expiresIn: 600 }, secret);
});

for (const [path, [file, type]] of Object.entries(FILES)) {
  app.get(path, (_, reply) => {
    reply.type(`${type}; charset=utf-8`);
    return readFile(new URL(file, import.meta.url));
  });
}

const url = await app.listen({ port: Number(process.env.PORT ?? 8000), host: '127.0.0.1' });
console.log(`Open ${url} in a few windows.`);
