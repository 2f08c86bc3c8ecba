export type ExtraWorker =
  'slow' | 'filter' | 'results' | 'past' | 'socket' | 'leases' | 'seq' | 'joins' | 'awareness' | 'timed';

/** A room of the run, and who works in it. */
export interface Scene {
  name: string;
  /** Occupants who never change, and the bytes of data that each carries. */
  crowd: number;
  padding: number;
  capacity?: number;
  /** The ids that writers fight over. */
  ids: string[];
  writers: number;
  readers: number;
  /** Milliseconds between one worker's requests. */
  pause: { writer: number; reader: number };
  /** Who else works in it, besides those who write, read and follow the feed. */
  extras: ExtraWorker[];
  scripted?: true;
}

/** Only ever swapped for each other, in one batch, so the two never meet. */
export const PAIR = ['a-dana', 'z-ashley'] as const;

const ids = (count: number) =>
  Array.from({ length: count }, (_, index) => `${index % 2 ? 'z' : 'a'}-${(index >> 1) + 1}`);
const flatOut = { padding: 0, pause: { writer: 0, reader: 0 } };

export const SCENES: Scene[] = [
  {
    name: 'busy',
    crowd: 8,
    ids: ids(8),
    writers: 6,
    readers: 4,
    extras: ['filter', 'results', 'past', 'socket'],
    ...flatOut,
  },
  {
    name: 'full',
    crowd: 1,
    capacity: 6,
    ids: ids(12),
    writers: 4,
    readers: 1,
    extras: ['filter', 'past'],
    ...flatOut,
  },
  {
    name: 'crowded',
    // 10 MB on the wire, where Linux lets a sender buffer 4 MiB: so a reader that pauses holds up the server's walk.
    crowd: 6000,
    padding: 1600,
    ids: ids(8),
    writers: 2,
    readers: 1,
    pause: { writer: 25, reader: 400 },
    extras: ['slow', 'results'],
  },
  {
    name: 'scripted',
    crowd: 0,
    ids: [],
    writers: 0,
    readers: 0,
    extras: ['leases', 'leases', 'seq', 'joins', 'awareness'],
    scripted: true,
    ...flatOut,
  },
  // Apart, because a room with one timed write keeps its past in another way.
  { name: 'timed', crowd: 0, ids: [], writers: 0, readers: 0, extras: ['timed'], scripted: true, ...flatOut },
];
