import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startService } from '../../src/cli/service.js';
import { LIMITS, settingOf } from '../../src/model/limits.js';
import { eventually } from '../client/eventually.js';
import { spawnServer } from '../support/command.js';
import { scrape } from '../support/metrics.js';
import { connect as openSocket } from '../support/socket.js';
import { scratchDirectory } from '../support/stores.js';

const MiB = 2 ** 20;
const rows = (count, data = {}) =>
  Array.from({ length: count }, (_, n) => `${JSON.stringify({ id: `u${n}`, data })}\n`).join('');
/** More than the sockets' buffers take, so that a reader who does not read keeps its place. */
const HEAVY = rows(400, { note: 'x'.repeat(50_000) });

/** A real process with a small heap. */
async function capped(store, limits = {}) {
  const flags = Object.entries(limits).map(([name, value]) => `--${settingOf(name)}=${value}`);
  const server = await spawnServer(['--store', store, ...flags], { nodeArgs: ['--max-old-space-size=128'] });
  const start = (method, path, headers = {}) =>
    request(`${server.url}/v1/rooms/${path}`, { method, headers, agent: false }).on('error', () => {});
  const replyTo = async (sent) => {
    const [response] = await once(sent, 'response');
    return { status: response.statusCode, headers: response.headers, text: await text(response) };
  };
  const call = async (method, path, body?, headers = {}) => {
    const raw = typeof body !== 'object' || Buffer.isBuffer(body);
    const url = `${server.url}/v1/rooms/${path}`;
    const response = await fetch(url, { method, headers, body: raw ? body : JSON.stringify(body) });
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      text: await response.text(),
    };
  };
  /** Opens a read and takes nothing from it. */
  const stall = async (path) => {
    const sent = start('GET', path).end();
    onTestFinished(() => void sent.destroy());
    const [response] = await once(sent, 'response');
    expect(response.statusCode).toBe(200);
    return response.on('error', () => {});
  };
  const gauge = (name, value) =>
    eventually(async () => expect((await scrape(server.url))[`roomstream_${name}`]).toBe(value));
  const info = async (room) => JSON.parse((await call('GET', room)).text);
  return { ...server, start, replyTo, call, stall, gauge, info };
}

async function cappedForTest(store, limits = {}) {
  const server = await capped(store, limits);
  onTestFinished(async () => void (await server.stop('SIGKILL')));
  return server;
}

const tried = new Set();

function expectRefusal(reply, name) {
  const [, status] = LIMITS[name];
  expect(JSON.parse(reply.text)).toMatchObject({
    status,
    code: status === 503 ? 'not-applied' : 'limit-exceeded',
    limit: settingOf(name),
    detail: expect.stringContaining(`--${settingOf(name)}`),
  });
  expect(reply.status).toBe(status);
  expect(reply.headers['retry-after']).toBe(status === 429 || status === 503 ? '1' : undefined);
}

/** Names the limit that a test is about, so that the last test can tell if one has none. */
function about(name) {
  tried.add(name);
  return `--${settingOf(name)}`;
}

describe('what one request may bring', () => {
  let server: Awaited<ReturnType<typeof capped>>;
  beforeAll(async () => {
    server = await capped(scratchDirectory(), {
      maxImportBytes: 4 * MiB,
      maxImportRows: 1000,
      maxGroups: 100,
      maxCollectBytes: 100_000,
    });
    await server.call('POST', 'r/occupants', rows(1000, { note: 'x'.repeat(1000) }));
    const leases = Array.from({ length: 100 }, (_, n) => ({ op: 'enter', id: 'u0', lease: `tab${n}` }));
    await server.call('POST', 'r/batch', { operations: leases.slice(1) });
  });
  afterAll(() => server.stop());

  const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
  const leaves = Array(10_001).fill({ op: 'leave', id: 'u0' });
  const collector = `${'groupingBy(id,'.repeat(17)}counting()${')'.repeat(17)}`;
  const wide = rows(100, { note: 'x'.repeat(50_000) });

  for (const [name, how, method, path, body, headers] of [
    ['maxDataBytes', 'in a PUT', 'PUT', 'occupants/u0', { data: { note: 'é'.repeat(33_000) } }],
    ['maxDataBytes', 'after a patch', 'PATCH', 'occupants/u0', { data: { more: 'x'.repeat(65_000) } }],
    ['maxDataDepth', 'just past', 'PUT', 'occupants/u0', `{"data":${nested(33)}}`],
    ['maxDataDepth', 'far past', 'PUT', 'occupants/u0', `{"data":${nested(90_000)}}`],
    ['maxBodyBytes', 'of blanks', 'POST', 'batch', ' '.repeat(8 * MiB + 1)],
    ['maxBatchOperations', 'by one', 'POST', 'batch', { operations: leaves }],
    ['maxImportBytes', 'as declared', 'POST', 'occupants', wide],
    ['maxImportBytes', 'once unpacked', 'POST', 'occupants', gzipSync(wide), { 'content-encoding': 'gzip' }],
    ['maxImportRows', 'by one', 'POST', 'occupants?mode=replace', rows(1001)],
    ['maxLineBytes', 'in NDJSON', 'POST', 'occupants', `${rows(1)}{"id":"${'x'.repeat(2 * MiB)}`],
    [
      'maxLineBytes',
      'in CSV',
      'POST',
      'occupants',
      `id\n${'x'.repeat(2 * MiB)}`,
      { 'content-type': 'text/csv' },
    ],
    ['maxLeases', 'by one', 'PUT', 'occupants/u0', { lease: 'one more' }],
    ['maxExpressionLength', 'in a where', 'GET', `stream?where=id:eq:${'x'.repeat(2000)}`],
    ['maxExpressionDepth', 'in a collector', 'GET', `collect?collector=${collector}`],
    ['maxSteps', 'of a second since 2000', 'GET', 'occupancy?step=1&from=2000-01-01'],
    ['maxGroups', 'by id', 'GET', 'collect?collector=groupingBy(id,counting())'],
    ['maxCollectBytes', 'of joined text', 'GET', 'collect?collector=mapping(data.note,joining())'],
  ]) {
    it(`${about(name)}, ${how}`, async () => {
      expectRefusal(await server.call(method, `r/${path}`, body, headers), name);
      expect(await server.info('r')).toMatchObject({ revision: 1, count: 1000 });
    });
  }

  it.each([
    ['maxBodyBytes', 'batch'],
    ['maxImportBytes', 'occupants'],
  ])('%s refuses a declared length without waiting for the body', async (name, path) => {
    const sent = server.start('POST', `r/${path}`, { 'content-length': 2 ** 40 });
    sent.flushHeaders();
    expectRefusal(await server.replyTo(sent), name);
    sent.destroy();
  });
});

describe('what may be under way at a time', () => {
  let server: Awaited<ReturnType<typeof capped>>;
  beforeAll(async () => {
    const ones = { maxFeeds: 1, maxPinnedVersions: 1, maxSorts: 1, maxImports: 1, maxPastReads: 1 };
    server = await capped(scratchDirectory(), {
      ...ones,
      maxSockets: 1,
      maxStreams: 2,
      maxWaiting: 5,
      maxBufferedBytes: MiB,
    });
    await server.call('POST', 'r/occupants', HEAVY);
  });
  afterAll(() => server.stop());

  for (const [name, held, next] of [
    ['maxStreams', ['stream', 'snapshot'], 'stream?limit=1'],
    ['maxFeeds', ['changes?id=nobody'], 'changes?id=nobody&follow=false'],
    ['maxPinnedVersions', ['snapshot'], 'snapshot?limit=1'],
    ['maxSorts', ['stream?sort=-id'], 'collect?collector=counting()'],
    ['maxPastReads', ['visitors'], 'together?id=u0'],
  ]) {
    it(`${about(name)} refuses one more, delays no write, and admits again once a reader has gone`, async () => {
      const readers = [];
      for (const path of held) readers.push(await eventually(() => server.stall(`r/${path}`)));
      expect((await server.call('PUT', `r/occupants/${name}`)).status).toBe(201);
      expectRefusal(await server.call('GET', `r/${next}`), name);
      for (const reader of readers) reader.destroy();
      await eventually(async () => expect((await server.call('GET', `r/${next}`)).status).toBe(200));
      await server.gauge('open_streams', 0);
    });
  }

  it(`${about('maxSockets')} refuses one more`, async () => {
    await openSocket(server.url);
    await expect(openSocket(server.url)).rejects.toThrow('--max-sockets');
  });

  it(`${about('maxImports')} refuses one more, and the first is applied whole`, async () => {
    const first = server.start('POST', 'imports/occupants');
    first.write(rows(2));
    await server.gauge('open_imports', 1);
    expectRefusal(await server.call('POST', 'imports/occupants', rows(5)), 'maxImports');
    expect((await server.replyTo(first.end())).status).toBe(200);
    expect(await server.info('imports')).toMatchObject({ count: 2 });
  });

  it(`${about('maxBufferedBytes')} refuses a large body beside another, but never a small one`, async () => {
    const padded = `{"operations":[]}${' '.repeat(0.6 * MiB)}`;
    const halves = [1, 2].map(() => server.start('POST', 'bodies/batch'));
    const replies = halves.map(server.replyTo);
    for (const half of halves) half.write(padded);
    expectRefusal(await Promise.race(replies), 'maxBufferedBytes');
    expect((await server.call('PUT', 'bodies/occupants/small', {})).status).toBe(201);
    for (const half of halves) half.end();
    expect((await Promise.all(replies)).map(({ status }) => status).sort()).toEqual([200, 429]);
    expect((await server.call('POST', 'bodies/batch', padded + ' '.repeat(MiB))).status).toBe(200);
  });

  it(`${about('maxWaiting')} refuses part of a burst, and keeps exactly the rest`, async () => {
    const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
    const put = (n) =>
      `PUT /v1/rooms/burst/occupants/u${n} HTTP/1.1\r\nhost: localhost\r\n${n === 19 ? 'connection: close\r\n' : ''}\r\n`;
    // In one packet, so that all arrive before the store can answer any.
    socket.write(Array.from({ length: 20 }, (_, n) => put(n)).join(''));
    const replies = (await text(socket)).split('HTTP/1.1 ').slice(1);
    const refused = replies.filter((reply) => !reply.startsWith('201'));
    expect(refused).toHaveLength(15);
    for (const reply of refused) expect(reply).toMatch(/^429 .*retry-after: 1.*"limit":"max-waiting"/s);
    expect(await server.info('burst')).toMatchObject({ count: 5 });
  });
});

describe('waiting', () => {
  let server: Awaited<ReturnType<typeof capped>>;
  beforeAll(async () => {
    const limits = { maxUploadStallSeconds: 1, maxReaderStallSeconds: 0.3, maxWaitSeconds: 0.01 };
    server = await capped('memory', limits);
  });
  afterAll(() => server.stop());

  it(`${about('maxUploadStallSeconds')} ends a body or an import that stops half way`, async () => {
    const halves = [server.start('PUT', 'slow/occupants/dana'), server.start('POST', 'slow/occupants')];
    for (const half of halves) half.write('{"id":"dana"}\n');
    for (const reply of await Promise.all(halves.map(server.replyTo))) {
      expectRefusal(reply, 'maxUploadStallSeconds');
      expect(reply.headers.connection).toBe('close');
    }
    expect(await server.info('slow')).toMatchObject({ count: 0 });
  });

  it(`${about('maxReaderStallSeconds')} frees what a reader held, and its list never looks complete`, async () => {
    await server.call('POST', 'r/occupants', HEAVY);
    const readers = await Promise.all(
      ['stream', 'snapshot', 'changes'].map((path) => server.stall(`r/${path}`)),
    );
    for (const gauge of ['open_streams', 'open_feeds', 'pinned_versions']) await server.gauge(gauge, 0);
    for (const reader of readers) await expect(text(reader)).rejects.toThrow();
    await eventually(() => expect(server.output.stdout).toContain('--max-reader-stall-seconds'));
  });

  it(`${about('maxWaitSeconds')} turns away a write that is behind a long import, and does not apply it`, async () => {
    // The import may itself be turned away behind a write, or end before one has waited long enough.
    for (let round = 0, wasSeen = false; !wasSeen; round++) {
      const room = `busy${round}`;
      let importing = true;
      const imported = server.call('POST', `${room}/occupants`, rows(60_000)).finally(() => {
        importing = false;
      });
      const replies = [];
      while (importing) replies.push(await server.call('PUT', `${room}/occupants/late${replies.length}`));
      const reply = await imported;
      const refused = replies.filter(({ status }) => status !== 201);
      for (const each of reply.status === 200 ? refused : [...refused, reply])
        expectRefusal(each, 'maxWaitSeconds');
      const count = (reply.status === 200 ? 60_000 : 0) + replies.length - refused.length;
      expect(await server.info(room)).toMatchObject({ count });
      wasSeen = reply.status === 200 && refused.length > 0;
    }
  });
});

it('a wait that is longer than a timer can count does not end at once', async () => {
  const limits = { maxUploadStallSeconds: Infinity, maxReaderStallSeconds: 3e6 };
  const { url, rooms, stop } = await startService({ store: 'memory', port: 0, logLevel: 'silent', limits });
  onTestFinished(stop);
  for (const [method, path, start, end] of [
    ['PUT', 'occupants/dana', '{"data"', ':{}}'],
    ['POST', 'occupants', '{"id"', ':"brett"}'],
  ]) {
    const sent = request(`${url}/v1/rooms/r/${path}`, { method });
    const replied = once(sent, 'response');
    sent.write(start);
    await sleep(100);
    sent.end(end);
    expect(JSON.parse(await text((await replied)[0]))).toMatchObject({ changed: true });
  }

  await rooms.room('r').import(Buffer.from(HEAVY));
  const [reader] = await once(request(`${url}/v1/rooms/r/stream`).end(), 'response');
  await sleep(100);
  expect((await text(reader)).trimEnd().split('\n')).toHaveLength(402);
});

describe('what is kept in memory', () => {
  it(`${about('maxRooms')} and ${about('maxOccupants')} refuse growth, and let people leave`, async () => {
    const { call, info } = await cappedForTest('memory', { maxRooms: 2, maxOccupants: 10 });
    await call('POST', 'a/occupants', rows(9));
    await call('PUT', 'b/occupants/dana');
    expectRefusal(await call('PUT', 'c/occupants/dana'), 'maxRooms');
    expectRefusal(await call('PUT', 'b/occupants/ashley'), 'maxOccupants');
    expectRefusal(await call('POST', 'a/occupants', rows(10)), 'maxOccupants');
    await call('DELETE', 'b/occupants/dana');
    expect((await call('PUT', 'c/occupants/dana')).status).toBe(201);
    expect(await info('a')).toMatchObject({ revision: 1, count: 9 });
  });

  it(`${about('maxMemoryBytes')} refuses growth, and lets people be listed, renew and leave`, async () => {
    const { call } = await cappedForTest(scratchDirectory(), { maxMemoryBytes: 2 * MiB });
    const enter = (id, data?) => call('PUT', `r/occupants/${id}`, { ttl: 60, data });
    let count = 0;
    let reply = await enter(count, { note: 'x'.repeat(50_000) });
    while (reply.status === 201) reply = await enter(++count, { note: 'x'.repeat(50_000) });
    expectRefusal(reply, 'maxMemoryBytes');
    expect(count).toBeGreaterThan(30);
    expect(count).toBeLessThan(42);
    expect((await call('GET', 'r/stream')).text.trim().split('\n')).toHaveLength(count);
    expect((await enter(0)).status).toBe(200);
    expect((await call('DELETE', 'r/occupants/1')).status).toBe(200);
  });

  it('on disk, idle rooms make way instead', async () => {
    const { call, info } = await cappedForTest(scratchDirectory(), { maxRooms: 2, maxOccupants: 10 });
    for (const room of 'abcd') expect((await call('POST', `${room}/occupants`, rows(6))).status).toBe(200);
    for (const room of 'abcd') expect(await info(room)).toMatchObject({ count: 6 });
  });

  it('bodies that are far larger once parsed are refused, alone or in a crowd', async () => {
    const { call, info } = await cappedForTest(scratchDirectory());
    for (const list of [`[${'{},'.repeat(2_700_000)}{}]`, '['.repeat(4e6) + ']'.repeat(4e6)])
      expect(await call('POST', 'r/batch', `{"operations":${list}}`)).toMatchObject({
        status: 413,
        text: expect.stringContaining('more memory than the server has'),
      });
    const data = { note: 'x'.repeat(800) };
    const batch = JSON.stringify({
      operations: Array.from({ length: 9000 }, (_, n) => ({ op: 'enter', id: `u${n}`, data })),
    });
    const replies = await Promise.all(Array.from({ length: 20 }, () => call('POST', 'r/batch', batch)));
    const refused = replies.filter(({ status }) => status !== 200);
    for (const reply of refused) expectRefusal(reply, 'maxHeapPercent');
    await eventually(async () =>
      expect(await info('r')).toMatchObject({ count: refused.length < 20 ? 9000 : 0 }),
    );
  });

  it.each(['memory', 'disk'])(
    `${about('maxHeapPercent')} keeps default settings alive, in %s`,
    async (kind) => {
      const store = kind === 'disk' ? scratchDirectory() : kind;
      const server = await cappedForTest(store);
      await server.call('PUT', 'r/occupants/dana');
      const bomb = Buffer.concat(
        Array.from({ length: 10 }, (_, part) => gzipSync(HEAVY.replaceAll('"u', `"${part}`), { level: 1 })),
      );
      const gzipped = { 'content-encoding': 'gzip' };
      expectRefusal(await server.call('POST', 'r/occupants', bomb, gzipped), 'maxHeapPercent');

      const data = { note: 'x'.repeat(60_000) };
      let count = 1;
      const grow = () => {
        const operations = Array.from({ length: 20 }, (_, n) => ({ op: 'enter', id: `u${count + n}`, data }));
        return server.call('POST', 'r/batch', { operations });
      };
      await eventually(async () => expect((await grow()).status).toBe(200));
      let reply = { status: 200 };
      for (; reply.status === 200; reply = await grow()) count += 20;
      expectRefusal(reply, 'maxHeapPercent');

      const line = `{"id":"deep","list":${'['.repeat(500_000)}${']'.repeat(500_000)}}`;
      // On disk the room is unloaded to make space for parsing it.
      expectRefusal(
        await server.call('POST', 'r/occupants', line),
        kind === 'disk' ? 'maxDataDepth' : 'maxHeapPercent',
      );

      const ids = await server.call('GET', 'r/stream?select=id');
      expect(ids.text.trim().split('\n')).toHaveLength(count);
      expect((await server.call('DELETE', 'r/occupants/dana')).status).toBe(200);
      expect((await server.stop()).code).toBe(0);
      if (kind === 'memory') return;
      const again = await cappedForTest(store);
      expect(await again.info('r')).toMatchObject({ count: count - 1 });
    },
  );
});

describe('what a read across rooms may cover', () => {
  // The helpers' paths are under /v1/rooms.
  const across = (path) => `../${path}`;
  let server: Awaited<ReturnType<typeof capped>>;
  beforeAll(async () => {
    server = await capped('memory', { maxNamedRooms: 1, maxFollowedRooms: 1, maxRoomScans: 1 });
    await server.call('POST', 'r/occupants', HEAVY);
  });
  afterAll(() => server.stop());

  it(`${about('maxNamedRooms')} and ${about('maxFollowedRooms')}, by one`, async () => {
    expectRefusal(await server.call('GET', across('stream?room=a&room=b')), 'maxNamedRooms');
    expectRefusal(
      await server.call('POST', across('changes'), { after: { a: 0, b: 0 } }),
      'maxFollowedRooms',
    );
  });

  it(`${about('maxRoomScans')} refuses one more, and admits again once a reader has gone`, async () => {
    const reader = request(`${server.url}/v1/stream`, { agent: false }).on('error', () => {});
    const [response] = await once(reader.end(), 'response');
    const count = () => server.call('GET', across('collect?collector=counting()'));
    expectRefusal(await count(), 'maxRoomScans');
    response.on('error', () => {}).destroy();
    await eventually(async () => expect((await count()).status).toBe(200));
  });
});

it('every limit is tried, and has its row in the manual', () => {
  // The rest need signed tokens or live queries, and are tried in the tests of those.
  const elsewhere = readdirSync('test', { recursive: true })
    .filter((path) => path.endsWith('.test.ts') && path !== 'routes/limits.slow.test.ts')
    .map((path) => readFileSync(`test/${path}`, 'utf8'))
    .join();
  const untried = Object.keys(LIMITS).filter(
    (name) => !tried.has(name) && !new RegExp(`'(--)?${settingOf(name)}'`).test(elsewhere),
  );
  expect(untried).toEqual([]);
  const manual = readFileSync(new URL('../../docs/limits.md', import.meta.url), 'utf8');
  const UNITS = { '': 1, KiB: 2 ** 10, MiB, GiB: 2 ** 30 };
  const table = [
    ...manual.replace(/ +/g, ' ').matchAll(/^\| `--(max-\S+)` \| ([\d,]+) ?(\w*) \| (\d+) \| (.+) \|$/gm),
  ].map(([, flag, value, unit, status, what]) => [
    flag,
    value.replaceAll(',', '') * UNITS[unit],
    Number(status),
    what,
  ]);
  // Its default depends on the machine.
  const { maxMemoryBytes, ...fixed } = LIMITS;
  expect(manual).toContain(`| 503 | ${maxMemoryBytes[2]} |`);
  expect(table.sort()).toEqual(
    Object.entries(fixed)
      .map(([name, row]) => [settingOf(name), ...row])
      .sort(),
  );
});
