import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Browser } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { signToken } from '../../src/routes/access/sign-token.js';
import { eventually } from '../client/eventually.js';
import { startRelay } from '../client/relay.js';
import { scripted } from '../client/scripted-server.js';
import { SECRET } from '../routes/access/signed.js';
import { startServer } from '../support/server.js';

/** Chromium takes loopback for secure. Under this name it is not, so a page lacks such as `crypto.randomUUID`. */
export const INSECURE_HOST = ['--host-resolver-rules=MAP app.test 127.0.0.1', '--no-proxy-server'];

/** Joins and follows each room of `settings`, and keeps what a test may ask about in `tab`. */
const joining = (server) => `
  import { Client } from '${server}/client.js';
  const { user, rooms, socket, terms } = JSON.parse(new URLSearchParams(location.search).get('settings'));
  const tab = { events: [], tokens: 0, ticks: 0 };
  setInterval(() => tab.ticks++, 50);
  const token = async () => (tab.tokens++, (await fetch('/token')).text());
  tab.client = new Client('${server}', { token, socket });
  tab.rooms = await Promise.all(rooms.map(async (name) => {
    const room = tab.client.room(name);
    const [me, live] = await Promise.all([room.join(user, terms), room.live()]);
    for (const event of ['removed', 'reenter']) me.on(event, () => tab.events.push(event));
    live.on('disconnect', () => tab.events.push('disconnect'));
    return { me, live };
  }));
  window.tab = tab;`;

/** A server behind a network that can fail, and an app on another origin whose backend signs tokens. */
export async function startSite(
  browser: Browser,
  { script = joining, expiresIn = 600, durable = false, ...timers } = {},
) {
  const app = await scripted([
    async (reply, { url, headers }) => {
      const { pathname } = new URL(url, origin);
      if (pathname === '/token') {
        const sub = JSON.parse(new URL(headers.referer).searchParams.get('settings')).user;
        const claims = { sub, rooms: { '*': ['read', 'join'] }, data: { name: sub }, expiresIn };
        reply.end(await signToken(claims, SECRET));
      } else if (pathname === '/elsewhere') {
        reply.setHeader('content-type', 'text/html').end('Another page');
      } else if (pathname === '/app.js') {
        reply.setHeader('content-type', 'text/javascript').end(await script(relay.url));
      } else {
        const html = '<p></p><textarea></textarea><script type="module" src="/app.js"></script>';
        reply.setHeader('content-type', 'text/html').end(html);
      }
    },
  ]);
  const origin = app.url.replace('127.0.0.1', 'app.test');
  const store = durable ? await mkdtemp(join(tmpdir(), 'roomstream-browser-')) : 'memory';
  const options = { store, jwtSecret: [SECRET], cors: [origin], ...timers };
  let server = await startServer(options);
  const relay = await startRelay(server.url);
  const context = await browser.newContext();
  onTestFinished(async () => {
    await context.close();
    await server.close();
    if (durable) await rm(store, { recursive: true });
  });

  const urlOf = (user = 'dana', { rooms = ['doc'], socket = true, ...terms } = {}) =>
    `${origin}/?${new URLSearchParams({ settings: JSON.stringify({ user, rooms, socket, terms }) })}`;
  const room = (name = 'doc') => server.rooms.room(name);
  return {
    context,
    relay,
    urlOf,
    room,
    async restart(meanwhile) {
      await server.close();
      await meanwhile();
      server = await startServer(options);
      relay.target = server.url;
    },
    history: (name = 'doc') =>
      room(name)
        .changes({ after: 0, follow: false })
        .filter(({ occupant }) => occupant)
        .map(({ type, reason, occupant }) => `${reason ?? type} ${occupant.id}`)
        .toArray(),
    async open(...settings) {
      const page = await context.newPage();
      await page.goto(urlOf(...settings));
      if (script === joining) await page.waitForFunction('window.tab', null, { polling: 20 });
      return page;
    },
  };
}

export const says = (locator, texts) =>
  eventually(async () => expect(await locator.allTextContents()).toEqual(texts));

/** Waits until the tab's live rooms hold just these people, one list for each room. */
export const shows = (page, ...lists) =>
  eventually(async () => {
    const shown = await page.evaluate('tab.rooms.map(({ live }) => [...live].map(({ id }) => id))');
    expect(shown).toEqual(lists);
  });

/** A tab that Playwright does not drive. Its own count as focused, and Chromium never freezes those. */
export async function backgroundTab(browser: Browser, url: string) {
  const session = await browser.newBrowserCDPSession();
  const { targetId } = await session.send('Target.createTarget', { url, background: true });
  onTestFinished(async () => void (await session.send('Target.closeTarget', { targetId })));
  const { sessionId } = await session.send('Target.attachToTarget', { targetId, flatten: false });
  const waiting = [];
  session.on('Target.receivedMessageFromTarget', ({ message }) => {
    const { id, result } = JSON.parse(message);
    waiting[id]?.(result);
  });
  const send = (method, params) =>
    new Promise((answered) => {
      const message = JSON.stringify({ id: waiting.push(answered) - 1, method, params });
      session.send('Target.sendMessageToTarget', { sessionId, message });
    });
  return {
    evaluate: async (expression) =>
      (await send('Runtime.evaluate', { expression, returnByValue: true }))?.result.value,
    become: (state) => send('Page.setWebLifecycleState', { state }),
  };
}

/** For a program that must be told its port, or must have the same one after a restart. */
export async function freePort(): Promise<string> {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return String(port);
}
