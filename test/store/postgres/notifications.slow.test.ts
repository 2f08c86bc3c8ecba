import { describe, expect, test } from 'vitest';
import { postgresAvailable, sql } from '../../support/postgres.js';
import { eventually, twoNodes } from './nodes.js';

/** Resolves once the node hears. */
async function listening({ store }) {
  const heard = { lines: [], nodes: new Set(), connects: 0 };
  const onLine = (line: string, node: string) => {
    heard.lines.push(line);
    heard.nodes.add(node);
  };
  store.channel.listen(onLine, () => heard.connects++);
  await eventually(() => heard.connects).toBe(1);
  return heard;
}

describe.skipIf(!postgresAvailable)('the channel between nodes', () => {
  test('carries the latest line of each key to the others, whatever its size, in one statement', async () => {
    const { relay, a, b } = await twoNodes();
    const [own, heard] = [await listening(a), await listening(b)];
    const hints = [];
    b.store.watch((room) => hints.push(room));
    let statements = 0;
    relay.intercept((chunk, { server }) => {
      if (chunk.includes('pg_notify')) statements++;
      server.write(chunk);
    });
    const lines = ['', `it's "\\ 0 +`, 'x'.repeat(30_000), `é${'😀'.repeat(9000)}`, 'same', 'same'];
    a.store.channel.send('0', 'replaced');
    for (const [key, line] of lines.entries()) a.store.channel.send(`${key}`, line);
    await eventually(() => heard.lines).toEqual(lines);
    expect([statements, heard.nodes.size, own.lines, hints]).toEqual([1, 1, [], []]);
  });

  test('a backlog goes in several batches, and in order', async () => {
    const { a, b } = await twoNodes();
    const heard = await listening(b);
    for (let n = 0; n < 600; n++) a.store.channel.send(`${n}`, `${n}`.padEnd(4000));
    await eventually(() => heard.lines.map(Number)).toEqual([...Array(600).keys()]);
  });

  test('says when it hears again, and needs no connection of the pool', async () => {
    const { relay, a, b } = await twoNodes({ poolSize: 1 });
    const [ours, theirs] = [await listening(a), await listening(b)];
    relay.cut();
    await eventually(() => ours.connects).toBe(2);
    const batch = await a.begin();
    a.store.channel.send('key', 'from a');
    b.store.channel.send('key', 'from b');
    await eventually(() => [ours.lines, theirs.lines]).toEqual([['from b'], ['from a']]);
    batch.release();
  });
});

describe.skipIf(!postgresAvailable)('a role', () => {
  test('is held by one node, until it gives it up or its time runs out', async () => {
    const { url, a, b } = await twoNodes();
    const hold = ({ store }, ms = 600_000) => store.holdRole('webhook', ms);
    const first = await Promise.all([hold(a), hold(b)]);
    expect(first.toSorted()).toEqual([false, true]);
    const [holder, other] = first[0] ? [a, b] : [b, a];
    expect([await hold(other, 0), await hold(other), await hold(holder)]).toEqual([false, false, true]);
    expect([await hold(holder, 0), await hold(other), await hold(holder)]).toEqual([false, true, false]);
    await sql(url, 'update roomstream_roles set until = until - 600000');
    expect([await hold(holder), await hold(other)]).toEqual([true, false]);
  });
});
