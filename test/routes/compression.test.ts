import { buffer } from 'node:stream/consumers';
import { createGunzip, gunzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { eventually } from '../client/eventually.js';
import { lineReader, serve } from '../support/http.js';
import { scrape } from '../support/metrics.js';
import { crowd } from '../support/rooms.js';

const GZIP = { 'accept-encoding': 'gzip' };

it('gzips lists only when it is on and the client accepts it', async () => {
  const [plain, server] = [await serve(), await serve({ compress: true })];
  await server.rooms.room('r').import(crowd(5000), {});
  expect((await plain.open('r/stream', GZIP)).headers['content-encoding']).toBeUndefined();
  for (const path of ['r/stream', 'r/snapshot', 'r/changes?follow=false', 'empty/stream']) {
    const [whole, packed] = [
      await server.open(path, { 'accept-encoding': 'gzip;q=0' }),
      await server.open(path, GZIP),
    ];
    expect([whole, packed].map(({ headers }) => headers['content-encoding'])).toEqual([undefined, 'gzip']);
    expect(whole.headers.vary).toContain('accept-encoding');
    expect(gunzipSync(await buffer(packed)).toString()).toBe((await buffer(whole)).toString());
  }
  const { etag } = (await server.open('r/snapshot', GZIP)).headers;
  expect((await server.open('r/snapshot', { ...GZIP, 'if-none-match': etag })).statusCode).toBe(304);
});

it('holds no line back: each arrives before the next is made', async () => {
  const { rooms, open } = await serve({ compress: true, heartbeatSeconds: 1000 });
  const take = lineReader((await open('r/changes', GZIP)).pipe(createGunzip()));
  await take(({ type }) => type === 'synced');
  for (const id of ['brett', 'chris', 'dana']) {
    await rooms.room('r').enter(id);
    expect(await take(() => true)).toMatchObject([{ type: 'enter', occupant: { id } }]);
  }
});

it('frees a compressed feed whose reader has gone', async () => {
  const { url, open } = await serve({ compress: true });
  (await open('r/changes', GZIP)).destroy();
  await eventually(async () => expect((await scrape(url)).roomstream_open_feeds).toBe(0));
});
