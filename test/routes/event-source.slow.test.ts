import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { eventually } from '../client/eventually.js';
import { answer, scripted } from '../client/scripted-server.js';
import { served } from '../client/served.js';
import { chromiumPath, launchBrowser } from '../support/browser.js';
import { nginx, startNginx } from '../support/nginx.js';
import { lacking } from '../support/programs.js';
import { startServer } from '../support/server.js';

describe.skipIf(lacking('Chromium', chromiumPath, "a browser's EventSource"))(
  'EventSource in Chromium',
  () => {
    let browser: Awaited<ReturnType<typeof launchBrowser>>;
    beforeAll(async () => {
      browser = await launchBrowser();
    });
    afterAll(() => browser?.close());

    /** Opens the example page from another origin than the server's, which needs a token. */
    async function watch(options = {}, startProxy = undefined) {
      const html = await readFile(new URL('../../examples/event-source.html', import.meta.url), 'utf8');
      const site = await scripted([
        (reply, request) => answer(html)(reply.setHeader('content-type', 'text/html'), request),
      ]);
      const settings = { cors: [site.url], writeToken: 'write', readToken: 'read', ...options };
      const { server, room, relay } = await served(settings, 'write');
      if (startProxy) relay.target = await startProxy(server.url);
      await room.import([{ id: 'brett' }, { id: 'dana' }]);
      const page = await browser.newPage();
      onTestFinished(() => page.close());
      await page.goto(
        `${site.url}/?${new URLSearchParams({ url: relay.url, room: room.name, token: 'read' })}`,
      );
      const shows = (status, ids) =>
        eventually(async () => {
          expect(await page.getByRole('status').textContent()).toBe(status);
          expect(await page.getByRole('listitem').allTextContents()).toEqual(ids);
        });
      await shows('2 at revision 1', ['brett', 'dana']);
      const cut = async (ids) => {
        relay.cut();
        await shows('Reconnecting…', ids);
      };
      return { server, settings, room, relay, shows, cut };
    }

    it('follows the feed, and resumes after a cut with just what it missed', async () => {
      const { room, relay, shows, cut } = await watch();
      await room.enter('<b>é😀</b>');
      await shows('3 at revision 2', ['<b>é😀</b>', 'brett', 'dana']);

      await cut(['<b>é😀</b>', 'brett', 'dana']);
      await room.batch([
        { op: 'leave', id: 'dana' },
        { op: 'enter', id: 'ashley' },
      ]);
      await room.leave('<b>é😀</b>');
      relay.mend();
      await shows('2 at revision 4', ['ashley', 'brett']);
      expect(relay.sent).toMatch(/^last-event-id: /im);
      const changes = [...relay.received.matchAll(/"type":"(?:reset|enter|leave)","revision":(\d+)/g)];
      expect(changes.map(([, revision]) => Number(revision))).toEqual([3, 3, 4]);
    });

    it.skipIf(lacking('nginx', nginx, 'EventSource behind a proxy'))(
      "comes back from a restart behind nginx, and so from nginx's 502",
      async () => {
        const store = await mkdtemp(join(tmpdir(), 'roomstream-event-source-'));
        onTestFinished(() => rm(store, { recursive: true }));
        const { server, settings, room, relay, shows } = await watch({ store }, (url) =>
          startNginx(`location / { proxy_pass ${url}; }`),
        );
        await server.close();
        await eventually(() => expect(relay.received).toContain('502 Bad Gateway'));
        await shows('Reconnecting…', ['brett', 'dana']);
        const next = await startServer({ ...settings, port: Number(new URL(server.url).port) });
        onTestFinished(next.close);
        await room.leave('dana');
        await shows('1 at revision 2', ['brett']);
      },
    );

    it('resumes by itself after a refusal that passes', async () => {
      const { room, relay, shows, cut } = await watch({ limits: { maxFeeds: 1 } });
      await cut(['brett', 'dana']);
      const rival = await room.live({ retries: 10 });
      relay.mend();
      await eventually(() => expect(relay.received).toContain('"limit":"max-feeds"'));
      await rival.close();
      await room.leave('dana');
      await shows('1 at revision 2', ['brett']);
      expect(relay.received).not.toContain('"type":"reset"');
    });

    it('is reset, where another client would get 410', async () => {
      const { room, relay, shows, cut } = await watch();
      await cut(['brett', 'dana']);
      await room.clear({ purge: true });
      const { revision } = await room.enter('ashley');
      relay.mend();
      await shows(`1 at revision ${revision}`, ['ashley']);
      expect(relay.received).toContain('"type":"reset"');
    });
  },
);
