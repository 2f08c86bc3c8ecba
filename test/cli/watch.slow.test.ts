import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { Client } from '../../src/client/index.js';
import { runCommand, startCommand } from '../support/command.js';
import { startServer } from '../support/server.js';
import { noTerminal, runOnTerminal } from './terminal.js';

const server = await startServer();
const client = new Client(server.url);
afterAll(async () => {
  await client.close();
  await server.close();
});

const events = (stdout) =>
  stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))
    .map(({ type, occupant }) => (occupant ? `${type} ${occupant.id}` : type));

function watch(room, url = server.url) {
  const running = startCommand(['watch', room, '--url', url]);
  onTestFinished(() => void running.child.kill());
  const seen = (event) =>
    expect.poll(() => events(running.output.stdout), { timeout: 60_000 }).toContain(event);
  return { ...running, seen };
}

test('prints the room, then each change at once, and misses none when its connection breaks', async () => {
  const sockets = [];
  const relay = createServer((near) => {
    const far = connect(Number(new URL(server.url).port), '127.0.0.1');
    for (const socket of [near, far]) sockets.push(socket.on('error', () => {}));
    near.pipe(far).pipe(near);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());

  const room = client.room('live');
  await room.enter('dana');
  const { output, seen } = watch('live', `http://127.0.0.1:${relay.address().port}`);
  await seen('synced');
  await room.leave('dana');
  await seen('leave dana');
  for (const socket of sockets) socket.destroy();
  await room.enter('ashley');
  await seen('enter ashley');
  const changes = events(output.stdout).filter((event) => event !== 'synced');
  expect(changes).toEqual(['reset', 'present dana', 'leave dana', 'enter ashley']);
  expect(output.stderr).toMatch(/^roomstream: .* Reconnecting\.\n$/);
});

test('ends quietly once its reader has gone', async () => {
  const { child, ended, seen } = watch('piped');
  await seen('synced');
  await once(child.stdout.destroy(), 'close');
  await client.room('piped').enter('dana');
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
});

test('--after, --id and --no-follow read a part of the past', async () => {
  const room = client.room('past');
  const { revision } = await room.enter('dana');
  await room.enter('brett');
  await room.leave('dana');
  const args = ['watch', 'past', '--url', server.url, '--no-follow', '--after', String(revision)];
  const { code, stdout } = await runCommand([...args, '--id', 'dana']);
  expect({ code, events: events(stdout) }).toEqual({ code: 0, events: ['leave dana', 'synced'] });
  expect(await runCommand([...args, '--epoch', 'another'])).toMatchObject({ code: 1, stdout: '' });
});

test('--where, --select and --previous filter the feed, and --collect follows a result', async () => {
  const room = client.room('teams');
  const { revision } = await room.enter('dana', { data: { team: 'red', score: 1 } });
  await room.enter('brett', { data: { team: 'blue' } });
  await room.update('dana', { score: 2 });
  const args = ['watch', 'teams', '--url', server.url, '--where', 'data.team:eq:red'];
  const past = ['--no-follow', '--after', String(revision), '--select', 'data.score', '--previous'];
  const [update] = (await runCommand([...args, ...past])).stdout.split('\n');
  const dana = (score) => ({ id: 'dana', data: { score } });
  expect(JSON.parse(update)).toEqual(expect.objectContaining({ occupant: dana(2), previous: dana(1) }));

  const { child, output } = startCommand([...args, '--collect', 'summing(data.score)', '--every', '0.01']);
  onTestFinished(() => void child.kill());
  const shows = (result) =>
    expect.poll(() => output.stdout, { timeout: 60_000 }).toContain(`"result":${result}}\n`);
  await shows(2);
  await room.update('brett', { team: 'red', score: 5 });
  await shows(7);
  expect(await runCommand([...args, '--collect', 'counting()', '--no-follow'])).toMatchObject({
    code: 0,
    stdout: `{"type":"result","revision":${revision + 3},"result":2}\n`,
  });
});

test.skipIf(noTerminal)('is readable on a terminal, where data cannot send it commands', async () => {
  const room = client.room('shown');
  await room.enter('dana', { data: { note: '\x1b[2J\x9b2J\u202e' } });
  await room.enter('brett');
  await room.leave('brett');
  const args = ['watch', 'shown', '--url', server.url, '--no-follow'];
  expect(await runOnTerminal(args)).toBe(
    'In the room at revision 3:\n  dana {"note":"\\u001b[2J\\u009b2J\\u202e"}\nCaught up at revision 3.\n',
  );
  expect(await runOnTerminal([...args, '--after', '1'])).toMatch(
    /Z {2}#2 {2}entered {2}brett\n.*#3 {2}left +brett\n/,
  );
});

test('watches several rooms, by name or by prefix', async () => {
  for (const name of ['doc/1', 'doc/2', 'docs']) await client.room(name).enter('dana');
  await client.room('doc/2').leave('dana');
  const run = (...args) => runCommand(['watch', ...args, '--no-follow', '--url', server.url]);
  const [named, replayed, mixed] = await Promise.all([
    run('doc/1', 'docs'),
    run('--prefix', 'doc/', '--replay'),
    run('--prefix', 'doc/', '--after', '1'),
  ]);
  expect(named.stdout).toContain('{"type":"present","room":"docs","occupant":{"id":"dana"');
  expect(events(replayed.stdout).filter((event) => event.includes('dana'))).toEqual([
    'enter dana',
    'enter dana',
    'leave dana',
  ]);
  expect(mixed.stderr).toContain('--after is for one room');
});
