// A load test that shows both consistencies. Start `roomstream serve`, then:
//   k6 run --no-usage-report examples/k6.js     (also: -e ROOMSTREAM_URL=… -e ROOMSTREAM_TOKEN=… -e DURATION=30s)
//
// Each seat is held by a Dana or by an Ashley, and writers swap them in one batch, so at every instant
// exactly one of the two is in the room. In id order a crowd stands between them. A snapshot must list one
// of each pair. A stream may list both or neither, but must list the crowd, who never leave, once each.
import { check, fail } from 'k6';
import execution from 'k6/execution';
import http from 'k6/http';
import { Rate } from 'k6/metrics';

const SERVER = __ENV.ROOMSTREAM_URL || 'http://127.0.0.1:3000';
const SEATS = 8;
const CROWD = 1000;
const LUGGAGE = 'x'.repeat(4000);

const tornStreams = new Rate('torn_streams');
const tornSnapshots = new Rate('torn_snapshots');

const scenario = (exec, vus) => ({ executor: 'constant-vus', exec, vus, duration: __ENV.DURATION || '10s' });
export const options = {
  scenarios: {
    swap: scenario('swap', SEATS),
    stream: scenario('stream', 2),
    snapshot: scenario('snapshot', 2),
  },
  thresholds: {
    checks: ['rate==1'],
    torn_snapshots: ['rate==0'],
    // Permitted, and expected: a run without one has not shown the difference.
    torn_streams: ['rate>0'],
  },
};

const seats = Array.from({ length: SEATS }, (_, seat) => ({
  dana: `a-dana-${seat}`,
  ashley: `z-ashley-${seat}`,
}));

function call(name, method, url, body) {
  const headers = { accept: method === 'GET' ? 'application/x-ndjson' : 'application/json' };
  if (body) headers['content-type'] = 'application/json';
  if (__ENV.ROOMSTREAM_TOKEN) headers.authorization = `Bearer ${__ENV.ROOMSTREAM_TOKEN}`;
  return http.request(method, url, body ? JSON.stringify(body) : null, { headers, tags: { name } });
}

export function setup() {
  const room = `${SERVER}/v1/rooms/example-k6-${Date.now()}`;
  const crowd = Array.from({ length: CROWD }, (_, i) => ({ id: `m-${i}`, data: { luggage: LUGGAGE } }));
  const reply = call('import', 'POST', `${room}/occupants`, [
    ...seats.map(({ dana }) => ({ id: dana })),
    ...crowd,
  ]);
  if (reply.status !== 200) fail(`Cannot fill the room: ${reply.error || reply.body}`);
  return room;
}

export function teardown(room) {
  call('purge', 'DELETE', `${room}?purge=true`);
}

export function swap(room) {
  const turn = execution.scenario.iterationInTest;
  const { dana, ashley } = seats[turn % SEATS];
  const [leaving, entering] = Math.floor(turn / SEATS) % 2 ? [ashley, dana] : [dana, ashley];
  const operations = [
    { op: 'leave', id: leaving },
    { op: 'enter', id: entering },
  ];
  check(call('swap', 'POST', `${room}/batch`, { operations }), {
    'swap: accepted': ({ status }) => status === 200,
  });
}

export function stream(room) {
  const list = read(room, 'stream');
  if (!list) return;
  tornStreams.add(list.torn);
  check(list, {
    'stream: complete, lists all who stayed': ({ ids }) =>
      ids.filter((id) => id.startsWith('m-')).length === CROWD,
    'stream: unique, lists nobody twice': ({ ids }) => new Set(ids).size === ids.length,
    'stream: torn only if its summary says that the room changed': ({ torn, changed }) => changed || !torn,
  });
}

export function snapshot(room) {
  const list = read(room, 'snapshot');
  if (!list) return;
  tornSnapshots.add(list.torn);
  check(list, {
    'snapshot: atomic, one person in every seat': ({ torn }) => !torn,
    'snapshot: the head count never varies': ({ ids }) => ids.length === SEATS + CROWD,
  });
}

function read(room, route) {
  const reply = call(route, 'GET', `${room}/${route}?summary=true`);
  if (!check(reply, { [`${route}: answered`]: ({ status }) => status === 200 })) return undefined;
  const lines = reply.body.trimEnd().split('\n');
  const { summary } = JSON.parse(lines.pop());
  // Parsing every line would make k6, not the server, the thing under load. These ids need no unescaping.
  const ids = lines.map((line) => line.slice('{"id":"'.length, line.indexOf('",')));
  const torn = seats.some(({ dana, ashley }) => ids.includes(dana) === ids.includes(ashley));
  return { ids, torn, changed: summary.fromRevision !== summary.toRevision };
}
