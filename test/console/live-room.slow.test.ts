// What an operator does in a room that changes meanwhile.
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { signToken } from '../../src/index.js';
import { startRelay } from '../client/relay.js';
import { chromiumPath } from '../support/browser.js';
import { serve } from '../support/http.js';
import { freshDatabaseUrl, postgresAvailable } from '../support/postgres.js';
import { lacking } from '../support/programs.js';
import { idsIn } from '../support/rooms.js';
import { usePages } from './page.js';

const SECRET = 'a secret of at least thirty-two bytes';
const IDS = '.row .id';
const PHONE = { viewport: { width: 360, height: 700 } };

/** Serves `urls` in turn under `/presence`, sockets too. */
async function startBalancer(urls: string[]) {
  let turn = 0;
  const next = () => Number(new URL(urls[turn++ % urls.length]).port);
  const inner = (url) => url.replace(/^\/presence/, '');
  const server = createServer((near, reply) => {
    if (!near.url.startsWith('/presence/')) return void reply.writeHead(404).end();
    const { method, headers } = near;
    const asked = { host: '127.0.0.1', port: next(), path: inner(near.url), method, headers, agent: false };
    const far = request(asked, (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers)));
    reply.on('close', () => far.destroy());
    near.pipe(far.on('error', () => reply.destroy()));
  }).on('upgrade', ({ url, headers }, near) => {
    const far = connect(next(), '127.0.0.1').on('error', () => near.destroy());
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    far.write(`GET ${inner(url)} HTTP/1.1\r\n${lines.join('')}\r\n`);
    near
      .on('error', () => far.destroy())
      .pipe(far)
      .pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/presence`;
}

const SETUPS = {
  async 'one node'() {
    const { url, rooms } = await serve();
    return { url, rooms };
  },
  ...(postgresAvailable && {
    async 'two PostgreSQL nodes behind a prefix'() {
      const store = await freshDatabaseUrl();
      const nodes = [await serve({ store }), await serve({ store })];
      return { url: await startBalancer(nodes.map(({ url }) => url)), rooms: nodes[0].rooms };
    },
  }),
};

describe.skipIf(lacking('Chromium', chromiumPath, 'the console'))('the console', () => {
  const open = usePages();

  describe.each(Object.keys(SETUPS))('on %s', (setup) => {
    it('removes whom the pointer aimed at, and only after asking, and overwrites nobody unseen', async () => {
      const { url, rooms } = await SETUPS[setup]();
      const room = rooms.room('r');
      await room.import(['m1', 'm2', 'm3', 'm4'].map((id) => ({ id })));
      await room.enter('zoe', { data: { role: 'host' }, lease: 'tab', ttl: 600 });
      const { page, texts, button, answer, submit } = await open(`${url}/console`);
      await texts(IDS).toEqual(['m1', 'm2', 'm3', 'm4', 'zoe']);

      const { x, y } = await button('Remove m2').boundingBox();
      await page.mouse.move(x + 10, y + 10);
      await room.enter('a1');
      await texts('.tally').toEqual(['6 here now']);
      await page.mouse.dblclick(x + 10, y + 10);
      await texts('.confirm h2').toEqual(['Remove m2?']);
      await room.enter('a2');
      expect((await room.info()).count).toBe(7);
      await page.locator('.confirm .danger').dblclick();
      await page.mouse.move(0, 0);
      await texts(IDS).toEqual(['a1', 'a2', 'm1', 'm3', 'm4', 'zoe']);
      await texts('dialog[open]').toEqual([]);

      // The focus stays with its person too.
      await button('Remove m3').focus();
      await room.batch([
        { op: 'leave', id: 'a1' },
        { op: 'update', id: 'm3', data: { moved: true } },
      ]);
      await texts(IDS).toEqual(['a2', 'm1', 'm3', 'm4', 'zoe']);
      await page.keyboard.press('Enter');
      await texts('.confirm h2').toEqual(['Remove m3?']);
      await answer('Cancel');

      const enter = async (id, data) => {
        await page.getByLabel('Id', { exact: true }).fill(id);
        await submit('Data', data);
      };
      await enter('zoe', '{"role":"guest"}');
      await texts('.confirm pre').toEqual([expect.stringContaining('host'), '{"role":"guest"}']);
      await room.update('zoe', { role: 'chair' });
      await answer('Replace data');
      await texts('.enter .notice').toEqual([expect.stringContaining('just entered or changed')]);
      await enter('zoe', '{"role":"guest"}');
      await texts('.confirm pre').toContainEqual(expect.stringContaining('chair'));
      await answer('Replace data');
      await texts('.enter .outcome').toEqual(['zoe has the new data.']);
      expect((await room.get('zoe')).data).toEqual({ role: 'guest' });
      expect(await room.leases('zoe')).toMatchObject([{ lease: 'tab', ttl: 600 }]);

      await enter('big', '{"badge":9007199254740993}');
      await texts('.enter .notice').toEqual([expect.stringContaining('Send it as a string')]);
      expect(await idsIn(room)).toEqual(['a2', 'm1', 'm3', 'm4', 'zoe']);
    });

    it('finds people, shows every group and small number, and keeps the view in its address', async () => {
      const { url, rooms } = await SETUPS[setup]();
      const room = rooms.room('r');
      const long = 'customer-with-a-very-long-identifier-0000';
      const people = Array.from({ length: 30 }, (_, n) => ({
        id: `u${n}`,
        group: `g${n}`,
        team: 'red',
        share: 0.00042,
      }));
      await room.import([...people, { id: `${long}1` }, { id: `${long}2` }]);
      await rooms.room('other').enter('u7,"x');
      // The time field takes whole seconds.
      const then = Math.ceil((Date.now() + 1) / 1000) * 1000;
      const { page, texts, button, submit } = await open(`${url}/console`, { ...PHONE, timezoneId: 'UTC' });
      const submitTime = (time) =>
        submit('The room as it was at', new Date(time).toISOString().slice(0, 19).replace(/:00$/, ''));

      await texts(IDS).toContain(`${long}2`);
      const cell = await page.locator(IDS).nth(1).boundingBox();
      const end = await page.locator(`${IDS} .name > :last-child`).nth(1).boundingBox();
      expect([end.width > 30, end.x + end.width <= cell.x + cell.width]).toEqual([true, true]);

      await submit('Filter', "team = 'red'");
      await button('Try data.team:eq:red').click();
      await texts('.tally').toEqual(['30 matching now']);
      await submit('Collector', 'groupingBy(data.group,averaging(data.share))');
      await button('Show more (22 left)').click();
      await texts('.bar .count').toEqual(Array(30).fill('0.00042'));

      await submitTime(Date.now() + 3600_000);
      await texts('.notice:not(:empty)').toEqual([expect.stringContaining('has not come yet')]);
      await texts('.past').toEqual([]);
      await expect.poll(Date.now).toBeGreaterThan(then);
      await room.leave('u20');
      await submitTime(then);
      await submit('Find by id', 'u2');
      await texts('.tally').toEqual([expect.stringMatching(/^11 matching at /)]);
      await page.reload();
      await texts('.tally').toEqual([expect.stringMatching(/^11 matching at /)]);
      await texts('.curl').toEqual([expect.stringMatching(/where=data.team:eq:red.*averaging.* -d at=/)]);

      await submit('Find by id', 'u7');
      await texts(IDS).toEqual(['u7']);
      await page.getByRole('link', { name: 'Look in all rooms' }).click();
      await texts('.found .name').toEqual(['u7,"x', 'other', 'u7', 'r']);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
      await page.locator('.found a').first().press('Enter');
      await texts('h1, .person h2').toEqual(['other', 'u7,"x']);
    });
  });

  it('starts again when a new store has the same revisions, and drops a question that was open', async () => {
    const [first, second] = [await serve(), await serve()];
    await first.rooms.room('r').enter('ashley');
    await second.rooms.room('r').enter('brett');
    const relay = await startRelay(first.url);
    const { texts, button } = await open(relay.url);
    await button('Remove ashley').press('Enter');
    await texts('.confirm h2').toEqual(['Remove ashley?']);
    relay.cut();
    relay.target = second.url;
    relay.mend();
    await texts(IDS).toEqual(['brett']);
    await texts('.confirm').toEqual([]);
  });

  it.each(['going elsewhere', 'signing out'])('leaves no scratch room after %s half way', async (how) => {
    const { url, rooms } = await serve({ writeToken: 'writes' });
    const { page, button, submit } = await open(url);
    await submit('Token', 'writes');
    await button('Let three people in').click();
    await button('Start both reads').waitFor();
    expect(await rooms.list()).toHaveLength(1);
    await (how === 'signing out' ? button('Sign out').click() : page.goto(`${url}/healthz`));
    await expect.poll(() => rooms.list()).toEqual([]);
  });

  it("shows a person's leases, awareness and visits, and removes, erases and withdraws", async () => {
    const { url, rooms, get } = await serve({
      writeToken: 'writes',
      jwtSecret: SECRET,
      retention: { seconds: 90 * 86_400 },
    });
    const room = rooms.room('r');
    const token = await signToken({ sub: 'dana', rooms: { r: ['read', 'join'] } }, SECRET);
    const client = new Client(url, { token, socket: true });
    onTestFinished(() => client.close());
    await room.enter('dana');
    await room.leave('dana');
    const dana = await client.room('r').join('dana', { data: { team: 'red' }, awareness: { typing: false } });
    const { page, texts, button, answer, submit } = await open(url, PHONE);
    const act = async (name, confirmation = name) => {
      await page.locator('.person').getByRole('button', { name, exact: true }).click();
      await texts('.confirm h2').toEqual([expect.stringContaining('dana')]);
      await answer(confirmation);
    };
    await submit('Token', 'writes');
    await button('dana').click();
    await texts('.person .standing').toEqual([expect.stringMatching(/^Here since/)]);
    await texts('.lease').toEqual([expect.stringMatching(/ttl 30 s, until .* {"typing":false}$/)]);
    dana.setAwareness({ typing: '<b>yes</b>' });
    await texts('.awareness').toEqual(['{"typing":"<b>yes</b>"}']);
    await texts('.visits li').toEqual([expect.stringMatching(/goes on$/), expect.stringMatching(/left$/)]);
    expect(await page.evaluate('document.querySelector(".person").scrollWidth')).toBeLessThan(360);

    await act('Remove');
    await texts('.person .standing').toEqual([expect.stringMatching(/^Not here. Last seen \d/)]);
    await act('Erase');
    await texts('.visits li').toEqual(['None is kept.']);
    await texts('.person .standing').toEqual(['Not here.']);
    await act('Withdraw tokens', 'Withdraw');
    await texts('.person .outcome').toEqual(['Their tokens are withdrawn.']);
    expect((await get('r', { authorization: `Bearer ${token}` })).status).toBe(401);

    await page.keyboard.press('Escape');
    await page.getByRole('link', { name: 'The service' }).click();
    await texts('.glance dd').toEqual(expect.arrayContaining(['memory', '90 days']));
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  });
});
