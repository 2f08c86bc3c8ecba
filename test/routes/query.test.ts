import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { LineReader } from '../../src/query/run/reader.js';
import { startServer } from '../support/server.js';

const CROWD = 100_000;
const server = await startServer({ limits: { maxGroups: 1000 } });

const urlOf = (path, query = {}) => `${server.url}/v1/rooms/${path}?${new URLSearchParams(query)}`;
const get = (path, query, options) => fetch(urlOf(path, query), options);
const json = async (path, query) => (await get(path, query)).json();
const linesOf = async (reply) =>
  (await reply.text())
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

async function fill(room, occupants) {
  const body = occupants.map((occupant) => JSON.stringify(occupant)).join('\n');
  const headers = { 'content-type': 'application/x-ndjson' };
  const reply = await fetch(urlOf(`${room}/occupants`), { method: 'POST', headers, body });
  expect(await reply.json()).toMatchObject({ count: occupants.length });
}

beforeAll(async () => {
  await fill('office', [
    { id: 'ashley', data: { team: 'red', score: 12 } },
    { id: 'brett', data: { team: '__proto__', score: '9' } },
    { id: 'chris', data: { team: 'red', score: 3 } },
    { id: 'dana', data: {} },
  ]);
  const crowd = Array.from({ length: CROWD }, (_, i) => ({
    id: `u${i}`,
    data: { score: (i * 7919) % CROWD },
  }));
  await fill('hall', crowd);
});
afterAll(() => server.close());
afterEach(() => vi.restoreAllMocks());

test.each([
  ['where=data.team:eq:red&where=data.score:lt:10', ['chris']],
  ['where=id:in:dana,brett', ['brett', 'dana']],
  ['after=ashley&where=data.score:exists&skip=1', ['chris']],
  ['limit=2&skip=1&sort=-data.score', ['brett', 'chris']],
  ['limit=0', []],
])('stream, snapshot and collect agree on %s', async (criteria, ids) => {
  const query = `${criteria}&select=id`;
  const expected = ids.map((id) => ({ id }));
  expect(await linesOf(await get('office/stream', query))).toEqual(expected);
  expect(await json('office/snapshot', query)).toMatchObject({ count: 4, occupants: expected });
  for (const consistency of ['snapshot', 'weak']) {
    const { result } = await json('office/collect', `${query}&collector=toList()&consistency=${consistency}`);
    expect(result).toEqual(expected);
  }
});

test('a collect says what it read', async () => {
  const collector = 'groupingBy(data.team,counting())';
  const result = '"result":{"red":2,"__proto__":1,"null":1}';
  expect(await (await get('office/collect', { collector })).text()).toBe(
    `{"consistency":"snapshot","revision":1,${result}}`,
  );
  expect(await (await get('office/collect', { collector, consistency: 'weak' })).text()).toBe(
    `{"consistency":"weak","fromRevision":1,"toRevision":1,${result}}`,
  );
});

test('a selection gives the columns of CSV', async () => {
  const query = { select: 'id,data.score', where: 'id:gt:c' };
  const reply = await get('office/snapshot', query, { headers: { accept: 'text/csv' } });
  expect((await reply.text()).trim().split(/\r?\n/)).toEqual(['id,data.score', 'chris,3', 'dana,']);
});

test('a large sorted result arrives whole', async () => {
  const { result } = await json('hall/collect', {
    collector: 'mapping(data.score,toList())',
    sort: 'data.score',
  });
  expect(result).toEqual(Array.from({ length: CROWD }, (_, i) => i));
});

test.each([
  ['office/stream', 'where=data.team:is:red', { status: 400, code: 'invalid-expression', position: 10 }],
  ['office/snapshot', 'sort=id&after=brett', { status: 400, code: 'invalid-request' }],
  ['office/collect', 'collector=groupingBy(team)', { status: 400, code: 'invalid-expression', position: 11 }],
  ['office/collect', 'collector=toMap(data.team,id)', { status: 422, code: 'duplicate-key' }],
  ['hall/collect', 'collector=groupingBy(id)', { status: 422, limit: 'max-groups' }],
])('%s?%s is a problem', async (path, query, problem) => {
  const reply = await get(path, query);
  expect(reply.status).toBe(problem.status);
  expect(reply.headers.get('content-type')).toContain('application/problem+json');
  expect(await reply.json()).toMatchObject(problem);
});

describe.each([
  ['stream', 'where=data.score:lt:0'],
  ['stream', 'sort=data.score'],
  ['snapshot', 'where=data.score:lt:0'],
  ['snapshot', 'sort=data.score&limit=1'],
  ['collect', 'collector=summing(data.score)'],
  ['collect', 'collector=toList()&sort=data.score&consistency=weak'],
])('a long %s?%s', (read, query) => {
  /**
   * Starts the query and counts the occupants that it looks at. Each look is drawn out, so that on any
   * machine a chunk outlasts a time slice, and the whole room takes some hundreds of turns of the loop.
   */
  async function start() {
    const progress = { looks: 0, client: new AbortController(), response: undefined };
    const { scan } = LineReader.prototype;
    vi.spyOn(LineReader.prototype, 'scan').mockImplementation(function (line) {
      progress.looks++;
      for (const until = performance.now() + 0.01; performance.now() < until; );
      return scan.call(this, line);
    });
    const arrived = once(server.app.server, 'request');
    get(`hall/${read}`, query, { signal: progress.client.signal }).catch(() => {});
    [, progress.response] = await arrived;
    while (progress.looks === 0) await turn();
    return progress;
  }

  test('lets a writer through, and stops when its client goes', async () => {
    const progress = await start();
    const write = (method) => fetch(urlOf('hall/occupants/late'), { method }).then((reply) => reply.json());
    expect(await write('PUT')).toMatchObject({ changed: true });
    expect(await write('DELETE')).toMatchObject({ changed: true });
    expect(progress.looks).toBeLessThan(CROWD);

    const gone = once(progress.response, 'close');
    progress.client.abort();
    await gone;
    const { looks } = progress;
    for (let i = 0; i < 20; i++) await turn();
    expect(progress.looks).toBe(looks);
    expect(looks).toBeLessThan(CROWD);
  });
});
