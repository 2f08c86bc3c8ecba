import { inspect } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { pgbouncer, startPgbouncer } from '../../support/pgbouncer.js';
import {
  type Cluster,
  freshDatabaseUrl,
  postgresAvailable,
  sql,
  startCluster,
} from '../../support/postgres.js';
import { freePort, postgresPrograms } from '../../support/postgres-cluster.js';
import { lacking } from '../../support/programs.js';
import { crowd, KEEP_ALL } from '../model-room.js';
import { catchUp, eventually, expectSameCopy, openNode, roomOn } from './nodes.js';

describe.skipIf(!postgresAvailable)('opening a database', () => {
  test('nodes that start together make one store', async () => {
    const url = await freshDatabaseUrl();
    const stores = await Promise.all(Array.from({ length: 6 }, () => openNode(url)));
    expect(new Set(stores.map(({ epoch }) => epoch)).size).toBe(1);
  });

  test('a later format is refused', async () => {
    const url = await freshDatabaseUrl();
    await openNode(url);
    await sql(url, 'update roomstream_store set format = 99');
    await expect(openNode(url)).rejects.toThrow('the store has format 99');
  });

  test.each([
    ['hunter2', 'ECONNREFUSED'],
    ['hunter2/x', 'percent-encode'],
    ['1/hunter2', 'percent-encode'],
    ['1?hunter2', 'percent-encode'],
    ['1#hunter2', 'percent-encode'],
    ['hunter2%zz', 'ECONNREFUSED'],
  ])('the password %s stays out of the error', async (password, cause) => {
    const error = await openNode(`postgres://localhost:${password}@127.0.0.1:${await freePort()}/db`).catch(
      (e) => e,
    );
    expect(error.message).toContain(cause);
    expect(inspect(error, { depth: null, showHidden: true })).not.toContain('hunter2');
  });
});

describe.skipIf(lacking('The PostgreSQL server', postgresPrograms, 'unusual databases'))('a cluster', () => {
  let cluster: Cluster;
  const databaseWith = async (name: string, settings: string) => {
    await sql(cluster.url, `create database ${name} template template0 ${settings}`);
    return new URL(`/${name}`, cluster.url).href;
  };
  beforeAll(async () => {
    cluster = await startCluster({ fsync: false });
  });
  afterAll(() => cluster.stop());

  test('an encoding that cannot hold every name is refused', async () => {
    await expect(openNode(await databaseWith('latin', `encoding 'LATIN1'`))).rejects.toThrow('must be UTF8');
  });

  test("rooms are in code-point order whatever the database's collation", async ({ skip }) => {
    const [{ server_version_num: version }] = await sql(cluster.url, 'show server_version_num');
    skip(lacking('PostgreSQL 15', version >= 150_000, 'a database with an ICU collation'));
    const store = await openNode(await databaseWith('english', `locale_provider icu icu_locale 'en'`));
    const names = ['B', 'Z', '_', 'a', 'é', 'Ａ', '😀'];
    for (const name of names) await (await roomOn({ store }, name)).write([], { capacity: 1 });
    const listed = await store.list({ prefix: '', after: 'B', limit: 10 });
    expect(listed.map(({ room }) => room)).toEqual(names.slice(1));
  });

  test('a standby is refused until it is promoted, and then has an epoch of its own', async () => {
    const { epoch } = await openNode(cluster.url);
    const standby = await startCluster({ fsync: false, standbyOf: cluster });
    onTestFinished(standby.stop);
    await expect(openNode(standby.url)).rejects.toThrow('is a standby');
    await standby.promote();
    expect((await openNode(standby.url)).epoch).not.toBe(epoch);
  });

  test('a commit whose wait for the standby is cancelled is not acknowledged', async () => {
    const url = await databaseWith('unconfirmed', '');
    const room = await roomOn(
      { store: await openNode(`${url}?options=-cclient_min_messages%3Derror`) },
      'hall',
    );
    const waitFor = async (names: string) => {
      await sql(url, `alter system set synchronous_standby_names = '${names}'`);
      await sql(url, 'select pg_reload_conf()');
    };
    await waitFor('absent');
    onTestFinished(() => waitFor(''));
    const cancel = `select pg_cancel_backend(pid) from pg_stat_activity where wait_event = 'SyncRep'`;
    const outcomes = new Set();
    // The setting takes a moment to reach the server's processes.
    await eventually(async () => {
      const writing = room
        .write([{ dana: { n: room.head.revision } }])
        .catch((error) => outcomes.add(error.code));
      let [settled, cancelled] = [false, false];
      void writing.then(() => (settled = true));
      while (!settled && !cancelled) cancelled = (await sql(url, cancel)).length > 0;
      await writing;
      return cancelled;
    }).toBe(true);
    expect(outcomes).toEqual(new Set(['outcome-unknown']));
  });

  test.skipIf(!pgbouncer)('behind a pooler a node hears others only through its listen URL', async () => {
    const listenUrl = await databaseWith('listening', '');
    const url = await startPgbouncer(cluster, 'listening', {
      pool_mode: 'transaction',
      default_pool_size: 1,
    });
    const [deaf, hearing] = [await openNode(url), await openNode(url, { listenUrl })];
    expect([deaf.channel.hears, hearing.channel.hears]).toEqual([false, true]);
    expect(deaf.summary).toContain('behind a pooler');
    deaf.watch(() => {});
    const heard = new Promise((resolve) =>
      hearing.channel.listen(resolve, () => deaf.channel.send('key', 'hello')),
    );
    expect(await heard).toBe('hello');
    expect(await sql(url, 'select pg_listening_channels()')).toEqual([]);
  });

  test('a listen URL that leads elsewhere stops the start', async () => {
    const listenUrl = await databaseWith('elsewhere', '');
    await expect(openNode(cluster.url, { listenUrl })).rejects.toThrow(
      'listen URL: it leads to another database',
    );
    await expect(openNode(cluster.url, { listenUrl: 'db:5432' })).rejects.toThrow(
      'must be a postgres:// URL',
    );
  });

  test.skipIf(lacking('PgBouncer', pgbouncer, 'pooling'))(
    'nodes work through a transaction pooler',
    async () => {
      await databaseWith('pooled', '');
      const settings = { pool_mode: 'transaction', default_pool_size: 3, server_round_robin: 1 };
      const url = await startPgbouncer(cluster, 'pooled', settings);
      const nodes = [{ store: await openNode(url) }, { store: await openNode(url) }];
      const race = async (name: string) => {
        const [a, b] = await Promise.all(nodes.map((node) => roomOn(node, name)));
        const write = async (copy: typeof a, prefix: string) => {
          for (let i = 0; i < 10; i++) await copy.write([crowd(i === 5 ? 3000 : 1, {}, `${prefix}${i}-`)]);
          await copy.store.trim(KEEP_ALL);
        };
        await Promise.all([write(a, 'a'), write(b, 'b')]);
        await Promise.all([catchUp(a), catchUp(b)]);
        expect(a.head).toMatchObject({ revision: 20, count: 6018 });
        expectSameCopy(a, b);
      };
      await Promise.all(['1', '2', '3', '4'].map(race));
    },
  );
});
