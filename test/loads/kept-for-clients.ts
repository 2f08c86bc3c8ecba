// One load for each kind of thing that a client can make the server keep. Each asks for more until it is
// refused, and compares the memory that the server then holds with what its budget says.
import { setTimeout as sleep } from 'node:timers/promises';
import { signToken } from '../../src/routes/access/sign-token.js';
import { Clients } from './clients.js';
import { SERVICE_TOKEN } from './server.js';
import { entering, rows, times } from './traffic.js';
import { type Load, MiB } from './trial.js';

const SECRET = 'a secret of at least thirty-two bytes';
const AUTHORIZATION = `authorization: Bearer ${SERVICE_TOKEN}\r\n`;
/** No count may refuse before the budget does. */
const COUNTS = [
  'live-queries',
  'streams',
  'pinned-versions',
  'sorts',
  'past-reads',
  'feeds',
  'waiting',
  'rooms',
];
/** What the first few requests cost once, such as compiled code, is not kept for any client. */
const WARM_UP = 3;

const long = (n: number) => `${n}`.padEnd(250, 'x');
const names = (count: number, n: number) => times(count, (k) => `${n}.${k}`);
const repeated = (name: string, values: string[]) => values.map((value) => `${name}=${value}`).join('&');
const conditions = (count: number, n: number) => names(count, n).map((name) => `id:ne:${name}`);
const lists = (count: number, n: number) =>
  times(count, (k) => `id:in:${[...names(1, n), ...times(400, (item) => item + k)]}`);
const emptyObjects = (count: number) => ({ list: times(count, () => ({})) });
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const tokenOf = (n: number, rooms = 400) =>
  signToken(
    {
      sub: `u${n}`,
      rooms: Object.fromEntries([['r', ['read']], ...names(rooms, n).map((name) => [name, ['join']])]),
    },
    SECRET,
  );

interface Kind {
  readonly what: string;
  /** For what is never refused, or not in a way that its client sees: how many to ask for in each MiB of the budget. */
  readonly perMiB?: number;
  prepare?(clients: Clients): Promise<unknown>;
  /** False once it is refused. */
  ask(clients: Clients, n: number): Promise<boolean | undefined>;
}

const fillRoom = ({ server }: Clients) =>
  server.served('POST', '/r/batch', entering(1000, { data: { note: 'x'.repeat(1000) } }));

/** More than the kernel's buffers take, as a list or as history. */
async function fillHistory({ server }: Clients) {
  for (let round = 0; round < 8; round++)
    await server.served('POST', '/r/batch', entering(100, { data: { round, note: 'x'.repeat(10_000) } }));
}

const KINDS: Record<string, Kind> = {
  conditions: {
    what: 'feeds with many conditions',
    ask: (clients, n) => clients.ask('follow', { room: 'r', where: conditions(800, n) }),
  },
  'http-conditions': {
    what: 'HTTP feeds with many conditions',
    ask: (clients, n) => clients.hold(`/r/changes?${repeated('where', conditions(600, n))}`),
  },
  'in-lists': {
    what: 'feeds with long `in` lists',
    ask: (clients, n) => clients.ask('follow', { room: 'r', where: lists(9, n) }),
  },
  collectors: {
    what: 'live collects with large queries',
    ask: (clients, n) =>
      clients.ask('collect', { room: 'r', collector: `summing(data.n${n})`, where: conditions(400, n) }),
  },
  ids: {
    what: 'feeds of many ids',
    ask: (clients, n) => clients.ask('follow', { room: 'r', id: names(900, n) }),
  },
  'http-ids': {
    what: 'HTTP feeds of many ids',
    ask: (clients, n) => clients.hold(`/r/changes?${repeated('id', names(900, n))}`),
  },
  'named-rooms': {
    what: 'feeds that name many rooms',
    ask: (clients, n) => clients.ask('followRooms', { room: names(300, n) }),
  },
  positions: {
    what: 'feeds that resume in many rooms',
    ask: (clients, n) =>
      clients.ask('followRooms', {
        prefix: 'none',
        after: Object.fromEntries(names(5000, n).map((name) => [name, 1])),
      }),
  },
  feeds: {
    what: 'plain feeds, each of another room',
    ask: (clients, n) => clients.ask('follow', { room: long(n) }),
  },
  headers: {
    what: 'HTTP feeds with many headers',
    ask: (clients, n) =>
      clients.hold('/r/changes', Object.fromEntries(names(900, n).map((name) => [name, 'ab']))),
  },
  tokens: {
    what: 'tokens that name many rooms, and were used once',
    perMiB: 8,
    ask: async (clients, n) => clients.call('GET', '/r', undefined, bearer(await tokenOf(n))),
  },
  grants: {
    what: 'feeds and sockets whose tokens name many rooms',
    ask: async (clients, n) =>
      n % 2
        ? clients.hold('/r/changes', bearer(await tokenOf(n)))
        : Boolean(await clients.socket(await tokenOf(n))),
  },
  sockets: { what: 'idle sockets', ask: async (clients) => Boolean(await clients.socket()) },
  joins: {
    what: 'joins, each of another room',
    ask: (clients, n) => clients.ask('join', { room: long(n), id: long(n) }),
  },
  leases: {
    what: 'leases with long names',
    ask: (clients, n) =>
      clients.call('POST', '/r/batch', {
        operations: times(100, (k) => ({ op: 'enter', id: `u${n}`, lease: long(n * 100 + k), ttl: 300 })),
      }),
  },
  seq: {
    what: 'the `seq` of people who are absent',
    ask: (clients, n) =>
      clients.call('POST', '/r/batch', {
        operations: times(500, (k) => ({ op: 'leave', id: long(n * 500 + k), seq: 1 })),
      }),
  },
  'partial-messages': {
    what: 'messages that never arrive whole',
    perMiB: 5,
    async ask(clients) {
      const client = await clients.socket();
      client?.socket.send(Buffer.alloc(400_000), { fin: false });
      return Boolean(client);
    },
  },
  'waiting-messages': {
    what: 'messages that wait for a slow room',
    prepare: ({ server }) => server.probe('holdCommits'),
    async ask(clients, n) {
      const client = await clients.socket();
      for (const data of [emptyObjects(300), emptyObjects(15_000), emptyObjects(15_000)])
        void client?.ask('join', { room: 'r', id: `u${n}`, data });
      return Boolean(client);
    },
  },
  'waiting-writes': {
    what: 'HTTP writes that wait for a slow room',
    perMiB: 100,
    prepare: ({ server }) => server.probe('holdCommits'),
    async ask(clients, n) {
      const body = JSON.stringify({ data: emptyObjects(n % 20 ? 1300 : 15_000) });
      const head = `PUT /v1/rooms/r/occupants/u${n} HTTP/1.1\r\nhost: localhost\r\n${AUTHORIZATION}`;
      return void (await clients.tcp()).write(`${head}content-length: ${body.length}\r\n\r\n${body}`);
    },
  },
  pipelined: {
    what: 'requests that are pipelined behind a feed',
    perMiB: 2,
    async ask(clients) {
      const get = (path: string) => `GET ${path} HTTP/1.1\r\nhost: localhost\r\n${AUTHORIZATION}\r\n`;
      return void (await clients.tcp()).write(get('/v1/rooms/r/changes') + get('/healthz').repeat(200));
    },
  },
  'stalled-sockets': {
    what: 'sockets with many feeds that read nothing',
    perMiB: 1,
    prepare: fillHistory,
    async ask(clients, n) {
      const client = await clients.socket();
      client?.socket.pause();
      for (const select of names(20, n))
        void client?.ask('follow', {
          room: 'r',
          after: 0,
          select: `data.note,data.round,data.n${select.replace('.', '_')}`,
        });
      return Boolean(client);
    },
  },
  'stalled-lists': {
    what: 'lists that nobody reads',
    perMiB: 4,
    async prepare({ server }) {
      for (let first = 0; first < 700; first += 100)
        await server.served('POST', '/r/occupants', rows(100, { note: 'x'.repeat(10_000) }, first));
    },
    ask: (clients, n) =>
      clients.hold(`/r/${['stream', 'snapshot', 'snapshot?select=data.note', 'snapshot?format=csv'][n % 4]}`),
  },
  'stalled-feeds': {
    what: 'HTTP feeds that nobody reads',
    perMiB: 4,
    prepare: fillHistory,
    ask: (clients, n) =>
      clients.hold(`/r/changes?after=0&follow=false&select=data.note,data.round,data.n${n}`),
  },
  'cache-keys': {
    what: 'sorts and collects that are remembered by their queries',
    perMiB: 8,
    prepare: fillRoom,
    ask: (clients, n) =>
      clients.call(
        'GET',
        `/r/${n % 2 ? 'snapshot?sort=-id&limit=1' : 'collect?collector=counting()'}&${repeated('where', lists(8, n))}`,
      ),
  },
};

export const KEPT_FOR_CLIENTS = Object.entries(KINDS).map(
  ([name, kind]): Load<{ heapMiB: number; budgetMiB: number }> => ({
    name: `kept-${name}`,
    must: `The budget counts ${kind.what}`,
    full: { heapMiB: 256, budgetMiB: 128 },
    small: { heapMiB: 96, budgetMiB: 16 },
    async run(trial, { budgetMiB }) {
      const server = await trial.serve(
        trial.directory(),
        `--jwt-secret=${SECRET}`,
        `--write-token=${SERVICE_TOKEN}`,
        `--max-memory-bytes=${budgetMiB * MiB}`,
        '--heartbeat-seconds=3600',
        ...COUNTS.map((count) => `--max-${count}=1000000`),
      );
      using clients = new Clients(server);
      await kind.prepare?.(clients);
      const measure = async () => {
        await settled(server);
        return { counted: await server.metric('memory_bytes'), ...(await server.probe('memory')) };
      };
      let asked = 0;
      while (asked < WARM_UP) await kind.ask(clients, asked++);
      const before = await measure();
      // Nothing is kept in less than 1 KiB for each time of asking, so a budget that counts it has refused by then.
      const most = (kind.perMiB ?? 1024) * budgetMiB;
      while (asked < most && (await kind.ask(clients, asked)) !== false) asked++;
      const after = await measure();

      const [held, counted] = [(after.held - before.held) / MiB, (after.counted - before.counted) / MiB];
      trial.between('times asked', asked, WARM_UP + 1, kind.perMiB ? most : most - 1);
      trial.between('MiB that the budget counts', counted, 0.5, 1.5 * budgetMiB);
      trial.between('MiB held', held, 0, 1.25 * counted + 2);
    },
  }),
);

/** Waits until the server has done what it can. Feeds that wait for memory keep it a little busy, so six seconds will do too. */
async function settled(server: Clients['server']) {
  for (let last = 0, now = 0, round = 0; round < 20 && (last === 0 || now - last > 30); round++) {
    await sleep(300);
    [last, now] = [now, (await server.probe('read')).cpuMs];
  }
}
