import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { eventually } from '../client/eventually.js';
import { chromiumPath, launchBrowser } from '../support/browser.js';
import { lacking } from '../support/programs.js';
import { bundle } from './bundle.js';
import { backgroundTab, INSECURE_HOST, shows, startSite } from './site.js';

const says = (locator, text) => eventually(async () => expect(await locator.allTextContents()).toEqual(text));

/** Waits until Dana has no lease but the one that the tab now holds, so that no leave is still to come. */
const settled = (site, tab) =>
  eventually(async () => {
    const lease = await tab.evaluate('tab.rooms[0].me.lease');
    expect(await site.room().leases('dana')).toMatchObject([
      { lease, ttl: expect.toSatisfy((ttl) => ttl > 0) },
    ]);
  });

describe.skipIf(lacking('Chromium', chromiumPath, 'the client in a browser'))('in Chromium', () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser(INSECURE_HOST);
  });
  afterAll(() => browser?.close());

  it('ten tabs with two rooms each all work, on an insecure page', async () => {
    const site = await startSite(browser);
    const users = Array.from({ length: 10 }, (_, i) => `user${i}`);
    const tabs = await Promise.all(users.map((user) => site.open(user, { rooms: ['a', 'b'] })));
    for (const tab of tabs) await shows(tab, users, users);
    expect(site.relay.sent.match(/GET \/v1\/\S*/g)).toEqual(users.map(() => 'GET /v1/socket'));

    const [first, last] = [tabs[0], tabs[9]];
    await last.evaluate('tab.rooms[1].me.update({ typing: true })');
    await first.waitForFunction("tab.rooms[1].live.get('user9').data.typing");
    const listed = await last.evaluate("tab.client.room('a').stream().map(({ id }) => id).toArray()");
    expect([listed, await last.evaluate('isSecureContext')]).toEqual([users, false]);
  });

  it('a refresh shows no leave', async () => {
    const site = await startSite(browser);
    const tab = await site.open('dana', { linger: 3 });
    await tab.reload();
    await shows(tab, ['dana']);
    await settled(site, tab);
    expect(await site.history()).toEqual(['enter dana']);
  });

  it('a closed or crashed tab is gone after linger', async () => {
    const site = await startSite(browser);
    const [watcher, closed, crashed] = await Promise.all(
      ['ashley', 'brett', 'chris'].map((user) => site.open(user, { linger: 0.3 })),
    );
    await shows(watcher, ['ashley', 'brett', 'chris']);
    await closed.close();
    await shows(watcher, ['ashley', 'chris']);
    const session = await site.context.newCDPSession(crashed);
    session.send('Page.crash').catch(() => {});
    await shows(watcher, ['ashley']);
    // Had the leases only run out, these would be expiries.
    expect((await site.history()).slice(3)).toEqual(['left brett', 'left chris']);
  });

  it('a frozen background tab stays', async () => {
    const site = await startSite(browser, { heartbeatSeconds: 1.5, socketTtl: 3 });
    const tab = await backgroundTab(browser, site.urlOf('dana', { linger: 2 }));
    await shows(tab, ['dana']);
    await tab.become('frozen');
    const before = await tab.evaluate('tab.ticks');
    await site.room().enter('erin');
    // Longer than the lease's ttl, and than a ping and the linger.
    await sleep(4000);
    expect(await tab.evaluate('tab.ticks')).toBe(before);
    // Chromium breaks a page's sockets as it wakes, which the linger covers.
    await tab.become('active');
    await shows(tab, ['dana', 'erin']);
    await settled(site, tab);
    expect(await site.history()).toEqual(['enter dana', 'enter erin']);
  });

  it('offline and back ends with the right list', async () => {
    const site = await startSite(browser, { heartbeatSeconds: 1 });
    await site.room().enter('brett');
    const tab = await site.open('dana', { linger: 0.1, reenter: false });
    await site.context.setOffline(true);
    site.relay.stall();
    await site.room().batch([
      { op: 'leave', id: 'brett' },
      { op: 'enter', id: 'erin' },
    ]);
    await eventually(async () => expect(await site.history()).toContain('left dana'));
    await tab.waitForFunction('!tab.rooms[0].live.connected');
    await site.context.setOffline(false);
    await shows(tab, ['dana', 'erin']);
    await eventually(async () => expect(await tab.evaluate('tab.events')).toEqual(['disconnect', 'reenter']));
  });

  it.each([
    ['keeps its rooms shows no leave', true, ['brett', 'dana', 'erin']],
    ['forgets its rooms ends with the right list', false, ['dana', 'erin']],
  ])('the restart of a server that %s', async (_, durable, after) => {
    const site = await startSite(browser, { durable });
    await site.room().enter('brett');
    const tab = await site.open('dana', { linger: 0 });
    const lease = () => tab.evaluate('tab.rooms[0].me.lease');
    const old = await lease();
    await site.restart(() => tab.waitForFunction('!tab.rooms[0].live.connected'));
    await eventually(async () => expect(await lease()).not.toBe(old));
    await site.room().enter('erin');
    await shows(tab, after);
    expect(await site.history()).toEqual(after.map((id) => `enter ${id}`));
  });

  it("a token's expiry interrupts nothing", async () => {
    const site = await startSite(browser, { expiresIn: 4 });
    const tab = await site.open('dana', { linger: 0 });
    await sleep(4000);
    await site.room().enter('erin');
    await shows(tab, ['dana', 'erin']);
    expect(await tab.evaluate('[tab.tokens > 1, tab.events]')).toEqual([true, []]);
    expect(await site.history()).toEqual(['enter dana', 'enter erin']);
  });

  it('a removed user with reenter: false stays out, through a reconnect too, where another comes back', async () => {
    const site = await startSite(browser);
    const [dana] = await Promise.all([site.open('dana', { reenter: false }), site.open('erin')]);
    await site.room().clear();
    await dana.waitForFunction("tab.events.includes('removed')");
    site.relay.cut();
    site.relay.mend();
    await site.room().enter('farid');
    await shows(dana, ['erin', 'farid']);
    expect(await dana.evaluate('tab.events')).toEqual(['removed', 'disconnect']);
  });

  it('React follows a live room and a live result with no glue, and renders only for a change', async () => {
    const script = (server) =>
      bundle(`
        import { createElement, useSyncExternalStore } from 'react';
        import { createRoot } from 'react-dom/client';
        import { PresenceClient } from 'roomstream/client';
        const room = new PresenceClient('${server}', { token: async () => (await fetch('/token')).text() }).room('doc');
        const [live, count] = [await room.live(), await room.liveCollect('counting()')];
        window.renders = 0;
        function People() {
          window.renders++;
          return useSyncExternalStore(live.subscribe, live.getSnapshot).map(({ id }) => id).join();
        }
        const Count = () => ' of ' + useSyncExternalStore(count.subscribe, count.getSnapshot);
        const Link = () => (useSyncExternalStore(live.subscribe, () => live.connected) ? '' : '?');
        createRoot(document.querySelector('p')).render([People, Count, Link].map((part, key) => createElement(part, { key })));`);
    const site = await startSite(browser, { script });
    await site.room().enter('ashley');
    const tab = await site.open();
    await says(tab.locator('p'), ['ashley of 1']);
    site.relay.cut();
    await says(tab.locator('p'), ['ashley of 1?']);
    site.relay.mend();
    await site.room().enter('brett');
    await says(tab.locator('p'), ['ashley,brett of 2']);
    expect(await tab.evaluate('renders')).toBe(2);
  });

  it("the manual's ten lines work, and the README has the same", async () => {
    const [, lines] = /```js\n(.*?)```/s.exec(await readFile('docs/browser.md', 'utf8'));
    expect(await readFile('README.md', 'utf8')).toContain(lines);
    const site = await startSite(browser, {
      script: (server) => lines.replaceAll('http://localhost:3000', server),
    });
    const tab = await site.open();
    await says(tab.locator('p'), ['dana']);
    await tab.locator('textarea').fill('Hello');
    await says(tab.locator('p'), ['dana is typing']);
  });

  it('the example app shows who is in a document, and who is typing', async () => {
    const app = spawn(process.execPath, ['examples/documents/server.mjs'], {
      env: { ...process.env, PORT: '0' },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const ended = once(app, 'exit');
    const context = await browser.newContext({ viewport: { width: 860, height: 340 } });
    onTestFinished(async () => {
      await context.close();
      app.kill();
      await ended;
    });
    const [, url] = /Open (\S+)/.exec(String(await once(app.stdout, 'data')));
    const open = async (name) => {
      const page = await context.newPage();
      await page.goto(`${url}/?${new URLSearchParams({ name })}`);
      await says(page.getByRole('heading', { level: 1 }), ['Roadmap']);
      return page;
    };
    const [dana, ashley] = [await open('Dana Scott'), await open('Ashley Kim'), await open('Brett Ford')];
    const chris = await open('<i>Chris');
    await says(dana.getByRole('listitem'), ['DS', 'AK', 'BF', '<']);
    await chris.getByRole('link', { name: 'Budget' }).click();
    await says(dana.locator('small'), ['3', '', '1']);

    await eventually(async () => {
      await ashley.getByRole('textbox').press('a');
      expect(await dana.getByRole('status').textContent()).toBe('Ashley Kim is typing…');
    });
    // PICTURE=docs/images/example-app.png renews the manual's.
    if (process.env.PICTURE) await dana.screenshot({ path: process.env.PICTURE });
    await says(dana.getByRole('status'), ['']);
  });
});
