import { randomUUID } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import type { Client, Occupant, RoomClient, Summary } from '../client/index.js';
import type { AsyncStream } from '../stream/index.js';

/** The four have a name. The crowd has only luggage, to make its lines long. */
type Badge = { name?: string; luggage?: string };

/** What one reader was told. */
export interface Reading {
  first: string | undefined;
  names: string[];
  /** How many revisions passed between the start and the end of what it read. */
  revisionsSpanned: number;
}

export interface Scene {
  crowd: number;
  stream: Reading;
  snapshot: Reading;
  /** Whether the room's history has Dana and Ashley in it at once. */
  met: boolean;
}

/** Lists run in id order, so Dana is sent first and Ashley would be sent last. */
const BADGES = { Dana: '00001', Brett: '00002', Chris: '00003', Ashley: '99999' };
const FIRST_OF_CROWD = 10_000;
const LUGGAGE = 'x'.repeat(2000);
/** 16 MB outlasts the buffers of a default Linux socket. A path that holds more gets the larger crowds. */
const CROWDS = [8000, 16_000, 32_000];

/** Plays Dana and Ashley with nothing but the public API, in a room that it then purges. */
export async function play(client: Client, signal: AbortSignal): Promise<Scene> {
  for (const crowd of CROWDS) {
    const room = client.room<Badge>(`demo-${randomUUID()}`);
    const scene = await playIn(room, crowd, signal).catch(async (error) => {
      // The first failure is the one to tell of.
      await room.clear({ purge: true, retries: 0 }).catch(() => {});
      throw error;
    });
    await room.clear({ purge: true });
    // Without Ashley the stream is still right: it had passed her place before she entered.
    if (scene.stream.names.includes('Ashley')) return scene;
  }
  throw new Error(
    'The stream could not be paused: something between here and the server buffers whole replies.',
  );
}

/** Only reads take the signal. A write that was given up could land after the purge. */
async function playIn(room: RoomClient<Badge>, crowd: number, signal: AbortSignal): Promise<Scene> {
  const enter = (name: keyof typeof BADGES) => room.enter(BADGES[name], { data: { name } });
  for (const name of ['Brett', 'Chris', 'Dana'] as const) await enter(name);
  const { revision: from } = await room.import(crowdOf(crowd));

  const stream = await startReading((onSummary) => room.stream({ signal, onSummary }));
  const snapshot = await startReading((onSummary) => room.snapshotStream({ signal, onSummary }));
  await room.leave(BADGES.Dana);
  await enter('Ashley');

  return {
    crowd,
    stream: await stream.finish(),
    snapshot: await snapshot.finish(),
    met: (await room.together([BADGES.Dana, BADGES.Ashley], { from, signal })).together,
  };
}

/** Compressed, it is under the 1 MB that nginx lets through by default. */
function crowdOf(size: number): Uint8Array {
  const lines = Array.from(
    { length: size },
    (_, i) => `{"id":"${FIRST_OF_CROWD + i}","luggage":"${LUGGAGE}"}`,
  );
  return gzipSync(lines.join('\n'), { level: 1 });
}

/** Takes one line and stops reading. The socket fills, and that stops the server somewhere in the crowd. */
async function startReading(open: (onSummary: (summary: Summary) => void) => AsyncStream<Occupant<Badge>>) {
  let revisionsSpanned = 0;
  const lines = open(({ fromRevision, toRevision }) => {
    revisionsSpanned = toRevision - fromRevision;
  })[Symbol.asyncIterator]();
  const first: string | undefined = (await lines.next()).value?.data.name;
  return {
    async finish(): Promise<Reading> {
      const names = first ? [first] : [];
      for await (const { data } of lines) if (data.name) names.push(data.name);
      return { first, names, revisionsSpanned };
    },
  };
}
