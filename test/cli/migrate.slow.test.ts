import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { timedEvent } from '../../src/model/person-event.js';
import { openStore } from '../../src/store/open-store.js';
import { crowd, KEEP_ALL, ModelRoom } from '../store/model-room.js';
import { openNode } from '../store/postgres/nodes.js';
import { runCommand } from '../support/command.js';
import { freshDatabaseUrl, postgresAvailable, sql } from '../support/postgres.js';
import { scratchDirectory } from '../support/stores.js';

const migrate = (from: string, to: string) => runCommand(['migrate', '--from', from, '--to', to]);
const refusal = (text: string) => ({ code: 1, stdout: '', stderr: expect.stringContaining(text) });

/** An embedded store with one occupant. */
async function smallSource() {
  const directory = scratchDirectory();
  const store = await openStore(directory);
  await (await ModelRoom.load(store, 'hall')).write([{ dana: {} }]);
  await store.close();
  return directory;
}

describe.skipIf(!postgresAvailable)('roomstream migrate', () => {
  test('keeps the epoch, the secret, facts, revisions, history, leases, capacities and what was lost', async () => {
    const directory = scratchDirectory();
    const source = await openStore(directory);
    const names = ['hall', `it's 😀`, 'capped', 'gone', 'spent'];
    const [hall, odd, capped, gone, spent] = await Promise.all(
      names.map((name) => ModelRoom.load(source, name)),
    );
    await spent.write([{ a: {} }, { b: {} }, { c: {} }, { a: null, b: null, c: null }], { at: 1000 });
    await hall.write([{ dana: {} }, { brett: {} }], { at: 2000 });
    await source.trim({ ...KEEP_ALL, seconds: 60 });
    const leases = { dana: [{ name: 'tab', ttl: 90.5, deadline: 5e12 }] };
    await hall.write([crowd(6000, { text: 'x'.repeat(100) }), { dana: { team: 'red' } }], {
      leases,
      due: 5e12,
    });
    await hall.write([{ brett: null }], { lastSeenAt: 1234 });
    await odd.write([{ '"\\': { '\0': '\n' } }]);
    await capped.write([], { capacity: 3 });
    await gone.write([{ a: {} }]);
    await gone.purge();
    const facts = { retention: [['seconds', 9e6]], withdrawn: [['é"', 5]], webhook: [['hall', 2]] };
    for (const [kind, values] of Object.entries(facts)) await source.facts.write(kind, values);
    await source.close();

    const url = await freshDatabaseUrl();
    expect(await migrate(directory, url)).toMatchObject({
      code: 0,
      stdout: `Copied epoch ${source.epoch}. Rooms: 3, occupants: 6002, changes: 6003.\n`,
    });
    const store = await openNode(url);
    expect([store.epoch, store.secret]).toEqual([source.epoch, source.secret]);
    for (const [kind, values] of Object.entries(facts))
      expect([...(await store.facts.read(kind)).facts]).toEqual(values);
    expect(await store.kept('hall')).toEqual({ revision: 2, at: 2000, lost: 'age' });
    expect(await store.kept('spent')).toEqual({ revision: 4, at: 1000, lost: 'age' });
    expect(await store.kept('gone')).toEqual({ revision: 2, at: gone.head.at, lost: 'purge' });
    expect((await ModelRoom.load(store, 'spent')).head).toMatchObject({ revision: 4, stored: false });
    for (const room of [hall, odd, capped]) {
      room.store = store;
      await room.expectStored();
      await room.write([{ ashley: {} }]);
      await room.expectStored();
    }
    await store.trim({ ...KEEP_ALL, changes: 3 });
    expect((await store.kept('hall')).revision).toBe(3);
  });

  test('the directory goes on under another epoch, and its step can be copied too', async () => {
    const [directory, first, second] = [
      await smallSource(),
      await freshDatabaseUrl(),
      await freshDatabaseUrl(),
    ];
    for (const url of [first, second]) expect(await migrate(directory, url)).toMatchObject({ code: 0 });
    const stores = [await openNode(first), await openNode(second), await openStore(directory)];
    onTestFinished(() => stores[2].close());
    expect(new Set(stores.map(({ epoch }) => epoch)).size).toBe(3);
    const hall = await ModelRoom.load(stores[1], 'hall');
    expect(await hall.read(0, hall.head.revision)).toMatchObject([
      { after: { id: 'dana' } },
      { stepFrom: 1 },
    ]);
  });

  test('keeps timed events, and what they have lost', async () => {
    const [directory, url] = [scratchDirectory(), await freshDatabaseUrl()];
    const source = await openStore(directory);
    const site = await ModelRoom.load(source, 'site');
    const events = Array.from({ length: 2500 }, (_, n) =>
      timedEvent(`p${n % 7}`, 1e12 + n, `{"n":${n}}`, 1e9),
    );
    await site.write([{ dana: {} }], { events });
    await source.trim({ ...KEEP_ALL, seconds: 1e10, changes: 2000 });
    const stateOf = async (store) => {
      const all = { after: -1, upTo: 9e12, version: site.head.version };
      const chunks = [];
      for await (const chunk of store.events('site', all)) chunks.push(chunk);
      return [(await ModelRoom.load(store, 'site')).head, (await store.kept('site')).events, chunks.flat()];
    };
    const before = await stateOf(source);
    expect(before[1]).toMatchObject({ lost: 'size' });
    await source.close();
    expect(await migrate(directory, url)).toMatchObject({ code: 0 });
    expect(await stateOf(await openNode(url))).toEqual(before);
  });

  test('takes an empty store that no node runs on, and only once', async () => {
    const [directory, url] = [await smallSource(), await freshDatabaseUrl()];
    await (await openNode(url)).close();
    expect(await migrate(directory, url)).toMatchObject({ code: 0 });
    expect(await migrate(directory, url)).toMatchObject(refusal('the target is in use: it holds rooms'));
  });

  test('refuses an empty store with a running node', async () => {
    const url = await freshDatabaseUrl();
    const node = await openNode(url);
    const upkeep = setInterval(() => node.due(0).catch(() => {}), 100);
    onTestFinished(() => clearInterval(upkeep));
    expect(await migrate(await smallSource(), url)).toMatchObject(refusal('a node is running on it'));
    await node.ping();
  });

  test('leaves nothing behind when it fails part way', async () => {
    const url = await freshDatabaseUrl();
    const { epoch } = await openNode(url);
    await sql(url, 'alter table roomstream_rooms add check (count = 0)');
    expect(await migrate(await smallSource(), url)).toMatchObject(refusal('nothing was copied'));
    expect(await sql(url, 'select epoch from roomstream_store')).toEqual([{ epoch }]);
    expect(await sql(url, 'select id from roomstream_occupants')).toEqual([]);
  });

  test('refuses a source that is missing or being served, and a target that is no URL', async () => {
    const [directory, url] = [await smallSource(), await freshDatabaseUrl()];
    const missing = join(directory, 'mistyped');
    expect(await migrate(missing, url)).toMatchObject(refusal(`there is no store in ${missing}`));
    expect(existsSync(missing)).toBe(false);
    expect(await migrate(directory, missing)).toMatchObject(refusal('--to must be a postgres:// URL'));
    const served = await openStore(directory);
    onTestFinished(() => served.close());
    expect(await migrate(directory, url)).toMatchObject(refusal('in use by another roomstream'));
  });
});
