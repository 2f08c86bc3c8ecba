import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { eventually } from '../client/eventually.js';
import { chromiumPath, launchBrowser } from '../support/browser.js';
import { lacking } from '../support/programs.js';
import { bundle } from './bundle.js';
import { backgroundTab, INSECURE_HOST, says, shows, startSite } from './site.js';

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

  it('a removed user stays out, through a reconnect too, where one with reenter: true comes back', async () => {
    const site = await startSite(browser);
    const [dana] = await Promise.all([site.open('dana'), site.open('erin', { reenter: true })]);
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

  it.each([
    ['the socket', true],
    ['HTTP', false],
  ])('following a link leaves, and going back to the cached page joins again, over %s', async (_, socket) => {
    const site = await startSite(browser);
    const tab = await site.open('dana', { socket, linger: 0.3, ttl: 300 });
    await tab.evaluate("tab.cached = true; location.href = '/elsewhere'");
    await eventually(async () => expect(await site.history()).toEqual(['enter dana', 'left dana']));
    await site.room().enter('erin');
    await tab.evaluate('history.back()');
    await shows(tab, ['dana', 'erin']);
    expect(await tab.evaluate('tab.cached')).toBe(true);
    expect(await site.history()).toEqual(['enter dana', 'left dana', 'enter erin', 'enter dana']);
  });

  it.each([
    ['the socket', true],
    ['HTTP', false],
  ])('a live copy is disconnected as soon as the browser is offline, over %s', async (_, socket) => {
    const site = await startSite(browser);
    const tab = await site.open('dana', { socket });
    // The event alone, with the connection in good order. The first attempt to reconnect comes after 50 ms.
    const connectedAfterEvent = await tab.evaluate(`
      dispatchEvent(new Event('offline'));
      new Promise((resolve) => setTimeout(() => resolve(tab.rooms[0].live.connected), 20))`);
    expect(connectedAfterEvent).toBe(false);
    await site.room().enter('erin');
    await shows(tab, ['dana', 'erin']);
  });

  it('works without what Safari 16 lacks', async () => {
    const site = await startSite(browser);
    await site.context.addInitScript(`(${removeNewerFeatures})()`);
    const tab = await site.open();
    await tab.evaluate(`(async () => {
      const room = tab.client.room('doc');
      await Promise.all([1, 2, 3].map((n) => tab.rooms[0].me.update({ n })));
      tab.found = [
        typeof URL.canParse,
        (await room.liveCollect('counting()')).result,
        await room.stream().map(({ data }) => data.n).sorted().toArray(),
        (await room.changes().findFirst()).type,
      ];
      await tab.client.close();
    })()`);
    expect(await tab.evaluate('tab.found')).toEqual(['undefined', 1, [3], 'reset']);
  });
});

/** Runs in the page. `Symbol.dispose` cannot be deleted, so the page gets a `Symbol` without it. */
function removeNewerFeatures() {
  const newer = [
    [URL, 'canParse parse'],
    [URLSearchParams.prototype, 'size'],
    [AbortSignal, 'any'],
    [Promise, 'withResolvers try'],
    [Array, 'fromAsync'],
    [Object, 'groupBy'],
    [Map, 'groupBy'],
    [String.prototype, 'isWellFormed toWellFormed'],
    [
      Set.prototype,
      'union intersection difference symmetricDifference isSubsetOf isSupersetOf isDisjointFrom',
    ],
    [Iterator.prototype, 'map filter take drop flatMap reduce toArray forEach some every find'],
    [ReadableStream.prototype, 'values'],
    [Response.prototype, 'bytes'],
    [
      globalThis,
      'Iterator DisposableStack AsyncDisposableStack SuppressedError CompressionStream requestIdleCallback scheduler',
    ],
  ];
  for (const [owner, names] of newer) for (const name of names.split(' ')) delete owner[name];
  delete ReadableStream.prototype[Symbol.asyncIterator];
  const real = Symbol;
  const members = Object.getOwnPropertyNames(real).filter((name) => !/dispose|^(name|length)$/i.test(name));
  globalThis.Symbol = Object.assign(
    (name) => real(name),
    Object.fromEntries(members.map((name) => [name, real[name]])),
  );
}
