import { expect, it } from 'vitest';
import { eventually } from '../client/eventually.js';
import { ndjson, scripted } from '../client/scripted-server.js';
import { served } from '../client/served.js';
import { runCommand, startCommand } from '../support/command.js';

it('plays Dana and Ashley the same way on a server of its own and on a given one, and leaves no room', async () => {
  const own = await runCommand(['demo']);
  expect(own).toMatchObject({ code: 0, stderr: '' });
  expect(own.stdout).toMatch(/the stream listed +Dana, Brett, Chris, Ashley\n/);
  expect(own.stdout).toMatch(/the snapshot listed +Dana, Brett, Chris\n/);
  expect(own.stdout).toContain('history says no');

  const { url, client } = await served({ writeToken: 'secret' }, 'secret');
  expect(await runCommand(['demo', '--url', url, '--token', 'secret'])).toEqual(own);
  expect(await runCommand(['demo'], { env: { ROOMSTREAM_URL: url, ROOMSTREAM_TOKEN: 'secret' } })).toEqual(
    own,
  );
  expect(await client.rooms().toArray()).toEqual([]);
});

it('purges its room when it is interrupted', async () => {
  const { url, client } = await served();
  const { child, ended } = startCommand(['demo', '--url', url]);
  await eventually(async () => expect(await client.rooms().count()).toBe(1));
  child.kill('SIGINT');
  expect(await ended).toMatchObject({ code: 1, stderr: 'roomstream: Interrupted.\n' });
  expect(await client.rooms().toArray()).toEqual([]);
});

it('says in one line why it cannot play', async () => {
  const { url } = await served({ writeToken: 'secret' });
  expect(await runCommand(['demo', '--url', url])).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^roomstream: .*token.*\n$/i),
  });
});

it('shows what a faulty server said, and fails', async () => {
  const summary = { count: 2, fromRevision: 4, toRevision: 6 };
  const torn = ndjson({ data: { name: 'Dana' } }, { data: { name: 'Ashley' } }, { summary });
  const { url } = await scripted([
    (reply, { url }) => reply.end(url.includes('summary') ? torn : '{"revision":4}'),
  ]);
  expect(await runCommand(['demo', '--url', url])).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/the snapshot listed +Dana, Ashley\n/),
    stderr: 'roomstream: This server is at fault: the snapshot is not the room as it was.\n',
  });
});

it('tries larger crowds where the stream cannot be paused, then says so', async () => {
  const buffered = ndjson(
    { data: { name: 'Dana' } },
    { summary: { count: 1, fromRevision: 4, toRevision: 4 } },
  );
  const { url, requests } = await scripted([
    (reply, { url }) => reply.end(url.includes('summary') ? buffered : '{"revision":4}'),
  ]);
  expect(await runCommand(['demo', '--url', url])).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('buffers whole replies'),
  });
  expect(requests.filter(({ url }) => url.endsWith('?purge=true'))).toHaveLength(3);
});
