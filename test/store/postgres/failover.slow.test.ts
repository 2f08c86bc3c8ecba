import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Client } from '../../../src/client/index.js';
import { serve } from '../../support/http.js';
import { postgresPrograms, sql, startCluster } from '../../support/postgres-cluster.js';
import { startRelay } from '../../support/postgres-relay.js';
import { lacking } from '../../support/programs.js';
import { KEEP_ALL } from '../model-room.js';
import { eventually, openNode, roomOn, twoNodes } from './nodes.js';

const STEPPED = 1e15;

async function cluster(options = {}) {
  const started = await startCluster({ fsync: false, ...options });
  onTestFinished(started.stop);
  return started;
}

/** A primary and its standby, behind one address. */
async function replicated() {
  const primary = await cluster();
  const replication = await startRelay(primary.url);
  onTestFinished(replication.close);
  const standby = await cluster({ standbyOf: { port: Number(new URL(replication.url).port) } });
  const address = await startRelay(primary.url);
  onTestFinished(address.close);
  return {
    url: address.url,
    /** The standby has all that was committed so far, and gets nothing more. */
    async stopReplicating() {
      const [{ lsn }] = await sql(primary.url, 'select pg_current_wal_lsn() as lsn');
      await eventually(() =>
        sql(standby.url, 'select where pg_last_wal_replay_lsn() >= $1', [lsn]),
      ).toHaveLength(1);
      replication.silence();
    },
    async failOver() {
      await primary.halt('immediate');
      await standby.promote();
      address.pointAt(standby.url);
    },
  };
}

const ready = ({ store }) => eventually(() => store.ping().catch(() => {})).toEqual({ writable: true });

describe.skipIf(lacking('The PostgreSQL server', postgresPrograms, 'failovers'))('a new timeline', () => {
  test('starts one new epoch on every node, and gives no revision out twice', async () => {
    const { url, stopReplicating, failOver } = await replicated();
    const nodes = [{ store: await openNode(url) }, { store: await openNode(url) }];
    const { store } = nodes[0];
    const { epoch, secret } = store;
    const heard = [];
    for (const { store } of nodes) store.watchEpoch(() => heard.push(store.epoch));
    const [hall, gone, late] = await Promise.all(
      ['hall', 'gone', 'late'].map((name) => roomOn({ store }, name)),
    );
    await hall.write([{ dana: {} }], { at: 1000 });
    await gone.write([{ dana: {} }]);
    await gone.purge();
    await stopReplicating();
    await hall.write([{ lost: {} }], { at: 2000 });
    await late.write([{ lost: {} }]);
    for (let i = 0; i < 50; i++) await store.facts.write('withdrawn', [['lost', i]]);
    const { mark } = await store.facts.read('withdrawn');

    await failOver();
    await Promise.all(nodes.map(ready));
    expect(store.epoch).not.toBe(epoch);
    expect(heard).toEqual([store.epoch, store.epoch]);
    expect(store.secret).toBe(secret);

    await hall.write([{ brett: {} }]);
    const step = hall.head.revision - 1;
    expect(step).toBeGreaterThan(STEPPED);
    expect([...hall.entries.keys()]).toEqual(['dana', 'brett']);
    expect(await hall.read(0, step + 1)).toMatchObject([
      { revision: 1, after: { id: 'dana' } },
      { revision: step, stepFrom: 1, before: undefined, after: undefined },
      { revision: step + 1, after: { id: 'brett' } },
    ]);
    expect((await hall.read(2, step))[0]).toMatchObject({ stepFrom: 1 });
    expect(await Promise.all([999, 2000, 9e12].map((time) => store.revisionAt('hall', time)))).toEqual([
      0,
      1,
      step + 1,
    ]);
    for (const name of ['gone', 'late']) expect((await roomOn({ store }, name)).head.revision).toBe(step);
    expect((await store.kept('gone')).lost).toBe('purge');
    await nodes[1].store.facts.write('withdrawn', [['dana', 1]]);
    expect([...(await store.facts.read('withdrawn', mark)).facts]).toEqual([['dana', 1]]);

    await store.trim({ ...KEEP_ALL, changes: 2 });
    await expect(hall.read(0, step)).rejects.toMatchObject({ status: 410 });
    expect(await hall.read(1, step)).toHaveLength(1);
  });

  test('joins and live copies carry on through it, and forget what was lost', async () => {
    const { url, stopReplicating, failOver } = await replicated();
    const [a, b] = [await serve({ store: url }), await serve({ store: url })];
    const hallOn = (node) => new Client(node.url).room('hall');
    await a.call('PUT', 'hall/occupants/dana');
    await stopReplicating();
    const live = await hallOn(b).live();
    onTestFinished(() => live.close());
    const brett = await hallOn(a).join('brett', { ttl: 3 });
    onTestFinished(() => brett.leave());
    await a.call('PUT', 'hall/occupants/lost');
    const seen = () => [...live].map(({ id }) => id).sort();
    await eventually(seen).toEqual(['brett', 'dana', 'lost']);

    await failOver();
    await eventually(async () => (await a.call('PUT', 'hall/occupants/ashley')).status).toBeLessThan(300);
    await eventually(seen).toEqual(['ashley', 'brett', 'dana']);
    expect((await b.call('PUT', 'hall/occupants/chris?ifRevision=3')).status).toBe(412);
    expect((await b.get('hall/changes?after=3&follow=false')).status).toBe(410);
    expect((await b.get('hall/snapshot?at=1')).body.occupants).toMatchObject([{ id: 'dana' }]);
  });

  test('a restart or a crash of the same database keeps the epoch, and a restored dump does not', async () => {
    const [original, other] = [await cluster(), await cluster()];
    const hall = await roomOn({ store: await openNode(original.url) }, 'hall');
    await hall.write([{ dana: {} }]);
    const { epoch } = hall.store;
    await sql(original.url, 'vacuum (full, freeze) roomstream_store');
    await original.restart('immediate');
    await ready(hall);
    expect(hall.store.epoch).toBe(epoch);

    const program = (name: string) => join(postgresPrograms, name);
    const input = execFileSync(program('pg_dump'), [original.url]);
    execFileSync(program('psql'), ['-X', '-1', '-v', 'ON_ERROR_STOP=1', other.url], { input });
    const restored = await roomOn({ store: await openNode(other.url) }, 'hall');
    expect(restored.store.epoch).not.toBe(epoch);
    expect(restored.head).toMatchObject({ count: 1, revision: expect.toSatisfy((n) => n > STEPPED) });
    expect((await openNode(other.url)).epoch).toBe(restored.store.epoch);
  });

  test('an operator can start one where nothing shows that commits were lost', async () => {
    const { url, a } = await twoNodes();
    const { epoch } = a.store;
    await sql(url, 'update roomstream_store set origin = null');
    await expect(a.write([{ dana: {} }])).rejects.toMatchObject({ code: 'not-applied' });
    await ready(a);
    await a.write([{ dana: {} }]);
    expect(a.store.epoch).not.toBe(epoch);
    expect(a.head.revision).toBeGreaterThan(STEPPED);
  });
});
