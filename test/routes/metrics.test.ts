import { expect, it } from 'vitest';
import { eventually } from '../client/eventually.js';
import { gatedStore } from '../support/gated-store.js';
import { serve } from '../support/http.js';
import { scrape } from '../support/metrics.js';
import { crowd } from '../support/rooms.js';

const OCCUPANT = 'method="PUT",route="/v1/rooms/:room/occupants/:id"';
const requests = (route, status) =>
  `roomstream_requests_total{method="GET",route="/v1/rooms/:room${route}",status="${status}"}`;
const shows = (url, values) => eventually(async () => expect(await scrape(url)).toMatchObject(values));

it('counts and times requests by route, and names no room or id', async () => {
  const { url, call, get } = await serve({ limits: { maxDataBytes: 10 } });
  for (const id of ['dana', 'dana', 'ashley']) await call('PUT', `lobby/occupants/${id}`);
  await call('PUT', 'lobby/occupants/dana', { data: { note: 'too long' } });
  for (const path of ['lobby/stream', '/dana', '/ashley']) await get(path);
  await call('POST', '/lobby');
  await shows(url, {
    [`roomstream_requests_total{${OCCUPANT},status="201"}`]: 2,
    [`roomstream_requests_total{${OCCUPANT},status="200"}`]: 1,
    [`roomstream_requests_total{${OCCUPANT},status="413"}`]: 1,
    [`roomstream_request_duration_seconds_bucket{${OCCUPANT},le="60"}`]: 4,
    [`roomstream_request_duration_seconds_bucket{${OCCUPANT},le="+Inf"}`]: 4,
    [`roomstream_request_duration_seconds_count{${OCCUPANT}}`]: 4,
    [requests('/stream', 200)]: 1,
    'roomstream_requests_total{method="any",route="none",status="404"}': 3,
    'roomstream_limit_refusals_total{limit="max-data-bytes"}': 1,
    'roomstream_limit_refusals_total{limit="max-feeds"}': 0,
    roomstream_rooms: 1,
    roomstream_occupants: 2,
    nodejs_eventloop_lag_p99_seconds: expect.any(Number),
  });
  const { text, headers } = await get('/metrics');
  expect(headers['content-type']).toBe('text/plain; version=0.0.4; charset=utf-8');
  expect(text).toContain('# TYPE roomstream_request_duration_seconds histogram\n');
  expect(text).not.toMatch(/lobby|dana|ashley/);
});

it('shows waits for the mutex, the size of commits and expiries', async () => {
  const gated = gatedStore();
  const { url, rooms } = await serve({ store: gated.store });
  const room = rooms.room('r');
  const held = gated.hold();
  const first = room.enter('a');
  await held.reached;
  const rest = ['b', 'c', 'd'].map((id) => room.enter(id));
  const since = performance.now();
  await scrape(url);
  const waited = (performance.now() - since) / 1000;
  held.release();
  await Promise.all([first, ...rest]);
  const metrics = await scrape(url);
  expect(metrics.roomstream_mutex_wait_seconds_sum).toBeGreaterThanOrEqual(3 * waited);
  expect(metrics).toMatchObject({
    roomstream_mutex_wait_seconds_count: 4,
    'roomstream_commit_requests_bucket{le="1"}': 1,
    'roomstream_commit_requests_bucket{le="2"}': 1,
    'roomstream_commit_requests_bucket{le="5"}': 2,
    roomstream_commit_changes_sum: 4,
    roomstream_expired_occupants_total: 0,
  });
  await room.enter('a', { ttl: 0.01 });
  await shows(url, { roomstream_expired_occupants_total: 1 });
});

it('shows open readers and the lag of a feed, and counts readers that leave part way', async () => {
  const { url, rooms, open } = await serve();
  const room = rooms.room('r');
  await room.import(crowd(500, { note: 'x'.repeat(50_000) }), {});
  const readers = [await open('r/snapshot'), await open('r/changes')];
  for (const id of ['a', 'b']) await room.enter(id);
  const gauges = (count) => ({
    roomstream_open_streams: count,
    roomstream_open_feeds: count,
    roomstream_pinned_versions: count,
    roomstream_feed_lag_revisions: 2 * count,
  });
  await shows(url, gauges(1));
  for (const reader of readers) reader.destroy();
  await shows(url, { ...gauges(0), [requests('/snapshot', 200)]: 1, [requests('/changes', 200)]: 1 });
});
