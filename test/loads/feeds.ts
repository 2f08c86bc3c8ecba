import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { entering, inParallel, linesOf, person, seconds, times } from './traffic.js';
import { type Load, MiB } from './trial.js';

/** Consumers do not all stop at the same line, so they resume from this many neighbouring revisions. */
const POSITIONS = 10;

export const resumingFeeds: Load<{ heapMiB: number; crowds: number[]; behind: number }> = {
  name: 'resuming-feeds',
  must: 'Feeds that resume at once after a restart are all served, and share the reading of the log',
  full: { heapMiB: 512, crowds: [1500, 5000], behind: 2000 },
  small: { heapMiB: 96, crowds: [100], behind: 500 },
  async run(trial, { crowds, behind }) {
    const store = trial.directory();
    let server = await trial.serve(store);
    const data = { status: 'x'.repeat(100) };
    await inParallel(behind + POSITIONS, (n) => server.served('PUT', `/r/occupants/${person(n)}`, { data }));
    const read = (after: number) => server.served('GET', `/r/changes?after=${after}&follow=false`);
    const expected = (await Promise.all(times(POSITIONS, read))).map((text) => Buffer.from(text));

    for (const feeds of crowds) {
      await server.stop();
      server = await trial.serve(store);
      let [whole, reconnected] = [0, 0];
      const resume = async (n: number) => {
        const connect = () => server.feed(`/r/changes?after=${n % POSITIONS}`);
        // The kernel may reset connections beyond its queue before the server has seen them.
        const body = await connect().catch((error) => {
          if (error.code !== 'ECONNRESET') throw error;
          reconnected++;
          return connect();
        });
        if (await opensWith(body, expected[n % POSITIONS])) whole++;
      };
      trial.note(
        `seconds for ${feeds} feeds to catch up`,
        await seconds(() => Promise.all(times(feeds, resume))),
      );
      trial.note('connections that were reset and made again', reconnected);
      trial.exactly('feeds that got every byte', whole, feeds);
      trial.between(
        'times that the log was read',
        (await server.probe('read')).logChanges / behind,
        1,
        POSITIONS + 1,
      );
    }
  },
};

/** Keeps a checksum only: thousands of feeds at once would fill the trial's own memory. */
async function opensWith(body: Readable, expected: Buffer) {
  let [missing, checksum] = [expected.length, 0];
  for await (const bytes of body.iterator({ destroyOnReturn: false })) {
    checksum = crc32(bytes.subarray(0, missing), checksum);
    missing -= bytes.length;
    if (missing <= 0) break;
  }
  return checksum === crc32(expected);
}

export const idleFeeds: Load<{ heapMiB: number; rooms: number; idleSeconds: number }> = {
  name: 'idle-feeds',
  must: 'An idle feed in each of many rooms costs the database a few queries a second in all',
  postgres: true,
  full: { heapMiB: 256, rooms: 3000, idleSeconds: 20 },
  small: { heapMiB: 96, rooms: 100, idleSeconds: 2 },
  async run(trial, { rooms, idleSeconds }) {
    const { url } = await trial.database();
    const [writer, server] = [await trial.serve(url), await trial.serve(url)];
    await inParallel(rooms, (n) => writer.served('PUT', `/r${n}/occupants/dana`));
    const feeds = [];
    await inParallel(rooms, async (n) => feeds.push(await server.feed(`/r${n}/changes`)));

    await server.probe('reset');
    let queries = 0;
    const elapsed = await seconds(async () => {
      await sleep(idleSeconds * 1000);
      ({ queries } = await server.probe('read'));
    });
    trial.between('queries a second', queries / elapsed, 0.1, 10);

    await inParallel(rooms, (n) => writer.served('PUT', `/r${n}/occupants/ashley`));
    let told = 0;
    for (const feed of feeds)
      for await (const { type } of linesOf(feed)) {
        if (type === 'enter') told++;
        if (type === 'enter' || type === 'error') break;
      }
    trial.exactly("feeds that then got another node's write", told, rooms);
  },
};

export const stalledFeeds: Load<{ heapMiB: number; rooms: number; revisions: number }> = {
  name: 'stalled-feeds',
  must: 'Rooms whose feeds have stalled go on taking writes, and a feed that reads again misses nothing',
  full: { heapMiB: 256, rooms: 60, revisions: 32 },
  // The budget of 31 MiB holds the rooms, one segment for each feed and the writes under way, but not the backlog.
  small: { heapMiB: 96, rooms: 10, revisions: 24 },
  async run(trial, { rooms, revisions }) {
    const people = 10;
    const server = await trial.serve(trial.directory(), '--max-reader-stall-seconds=3600');
    const feeds = await Promise.all(times(rooms, (n) => server.feed(`/r${n}/changes?after=0`)));
    let [refused, written] = [0, 0];
    for (let round = 0; round < revisions; round++) {
      const batch = JSON.stringify(entering(people, { data: { round, note: 'x'.repeat(50_000) } }));
      const write = async (n: number) => {
        if ((await server.call('POST', `/r${n}/batch`, batch)).status === 200) written += batch.length;
        else refused++;
      };
      await inParallel(rooms, write, 4);
    }
    trial.note('MiB written', written / MiB);
    trial.exactly('writes refused', refused, 0);
    trial.atLeast('revisions that the slowest feed is behind', await server.metric('feed_lag_revisions'), 1);
    trial.between('MiB held', (await server.probe('memory')).held / MiB, 1, trial.heapMiB);
    if (refused) return;

    let inOrder = 0;
    for await (const { type, revision, last } of linesOf(feeds[0])) {
      if (type === 'enter' || type === 'update')
        inOrder += Number(revision === Math.floor(inOrder / people) + 1);
      if (last && revision === revisions) break;
    }
    trial.exactly('changes that one feed then read, in order', inOrder, revisions * people);
  },
};
