import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { spawnServer } from '../../support/command.js';
import { findProgram, lacking } from '../../support/programs.js';
import { scratchDirectory } from '../../support/stores.js';
import { crowd, KEEP_ALL, ModelRoom } from '../model-room.js';

interface Disk {
  fill(pid: number): void;
  free(pid: number): void;
}

function fill(directory: string) {
  const ballast = join(directory, 'ballast');
  expect(() => appendFileSync(ballast, Buffer.alloc(24 * 1024 * 1024))).toThrow('ENOSPC');
}

async function survivesFullDisk(directory: string, disk: Disk) {
  const start = async () => {
    const server = await spawnServer(['--store', directory, '--idle-seconds', '0.5']);
    onTestFinished(async () => void (await server.stop('SIGKILL')));
    return server;
  };
  let server = await start();
  const send = async (method: string, path: string, body?: object) => {
    const reply = await fetch(`${server.url}/v1/rooms${path}`, {
      method,
      body: body && JSON.stringify(body),
    });
    const lines = (await reply.text()).split('\n').filter(Boolean);
    return { status: reply.status, body: lines.map((line) => JSON.parse(line)) };
  };
  const entered: string[] = [];
  const enter = async (id: string) => {
    const reply = await send('PUT', `/hall/occupants/${id}`, { data: { text: 'x'.repeat(20_000) } });
    if (reply.status === 201) entered.push(id);
    return reply;
  };
  const expectOnlyEntered = async () => {
    const [snapshot] = (await send('GET', '/hall/snapshot')).body;
    const feed = (await send('GET', '/hall/changes?after=0&follow=false')).body;
    expect(snapshot.revision).toBe(entered.length);
    expect(snapshot.occupants.map(({ id }) => id)).toEqual(entered.toSorted());
    expect(feed.flatMap(({ occupant }) => occupant?.id ?? [])).toEqual(entered);
  };
  const refused = { status: 503, body: [{ code: 'not-applied' }] };
  const rows = Array.from({ length: 3000 }, (_, id) => ({ id, text: 'x'.repeat(1000) }));

  await send('PUT', '/quiet/occupants/brett');
  await enter('dana');
  disk.fill(server.child.pid as number);
  let reply = await enter('first');
  for (let i = 0; reply.status === 201 && i < 500; i++) reply = await enter(`p${i}`);
  expect(reply).toMatchObject(refused);
  expect(await send('POST', '/hall/occupants?mode=replace', rows)).toMatchObject(refused);
  await expectOnlyEntered();
  expect((await send('GET', '/quiet/occupants/brett')).status).toBe(200);
  expect((await send('GET', '')).body[0].rooms).toMatchObject([{ count: entered.length }, { count: 1 }]);

  disk.free(server.child.pid as number);
  expect((await enter('ashley')).status).toBe(201);
  expect((await send('POST', '/large/occupants', rows)).status).toBe(200);
  await expectOnlyEntered();
  await server.stop('SIGKILL');
  server = await start();
  await expectOnlyEntered();
}

function mountSmallDisk(directory: string) {
  const mounted = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=24m', 'tmpfs', directory]).status === 0;
  if (mounted) onTestFinished(() => void execFileSync('umount', [directory]));
  return mounted;
}

test('a full file system gives 503, publishes nothing, serves reads, and recovers', async ({ skip }) => {
  const directory = scratchDirectory();
  skip(!mountSmallDisk(directory), 'mounting a tmpfs is not allowed here');
  await survivesFullDisk(directory, {
    fill: () => fill(directory),
    free: () => rmSync(join(directory, 'ballast')),
  });
});

test.for(['a purge', 'a lower bound on history', 'a purge after a restart'])(
  '%s makes room on a disk that the store has filled',
  async (remedy, { skip }) => {
    const directory = scratchDirectory();
    skip(!mountSmallDisk(directory), 'mounting a tmpfs is not allowed here');
    let store = await SqliteStore.open(directory);
    onTestFinished(() => store.close());
    const [hog, hall] = [await ModelRoom.load(store, 'hog'), await ModelRoom.load(store, 'hall')];
    const write = (room: ModelRoom, size: number) => room.write([crowd(1, { text: 'x'.repeat(size) })]);
    await write(hall, 10);
    for (const size of [30_000, 1000]) {
      await expect(async () => {
        for (;;) await write(hog, size);
      }).rejects.toMatchObject({ code: 'not-applied' });
    }
    fill(directory);
    expect(await store.ping()).toMatchObject({ writable: false });
    if (remedy.includes('restart')) {
      await store.close();
      fill(directory);
      store = hog.store = hall.store = await SqliteStore.open(directory);
    }

    if (remedy.includes('purge')) await hog.purge();
    await store.trim(remedy.includes('purge') ? KEEP_ALL : { ...KEEP_ALL, changes: 5 });
    expect(await store.ping()).toEqual({ writable: true });
    expect(await store.size()).toBeLessThan(8_000_000);
    await hall.write([crowd(1000, { text: 'x'.repeat(2000) }, 'new')]);
    for (const room of [hog, hall]) await room.expectStored();
  },
);

describe.skipIf(lacking('prlimit', findProgram('prlimit'), 'a store whose files cannot grow'))(
  'a limit on the size of files',
  () => {
    const limit = (pid: number, bytes: string) =>
      execFileSync('prlimit', [`--pid=${pid}`, `--fsize=${bytes}:`]);

    test('is survived like a full disk, and needs no privilege', async () => {
      await survivesFullDisk(scratchDirectory(), {
        fill: (pid) => limit(pid, '500000'),
        free: (pid) => limit(pid, 'unlimited'),
      });
    });

    test('shows in /readyz, which clears without a write from anyone', async () => {
      const server = await spawnServer(['--store', scratchDirectory()]);
      onTestFinished(async () => void (await server.stop('SIGKILL')));
      const readiness = async () => {
        const reply = await fetch(`${server.url}/readyz`);
        return { code: reply.status, ...(await reply.json()) };
      };
      limit(server.child.pid, '1');
      expect((await fetch(`${server.url}/v1/rooms/hall/occupants/dana`, { method: 'PUT' })).status).toBe(503);
      expect(await readiness()).toEqual({
        code: 200,
        status: 'read-only',
        reason: expect.stringContaining('disk'),
      });
      limit(server.child.pid, 'unlimited');
      expect(await readiness()).toEqual({ code: 200, status: 'ok' });
    });
  },
);
