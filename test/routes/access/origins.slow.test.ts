import { expect, it, onTestFinished } from 'vitest';
import { answer, scripted } from '../../client/scripted-server.js';
import { chromiumPath, launchBrowser } from '../../support/browser.js';
import { serve } from '../../support/http.js';
import { lacking } from '../../support/programs.js';

it.skipIf(lacking('Chromium', chromiumPath, 'pages on other origins'))(
  'in Chromium, a page on an allowed origin reads and writes, and any other can do neither',
  async () => {
    const html = (reply, request) => answer('<body>')(reply.setHeader('content-type', 'text/html'), request);
    const [friend, stranger] = [await scripted([html, html]), await scripted([html, html])];
    const { urlOf, rooms } = await serve({ cors: friend.url });
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const tryFrom = async (site, room) => {
      await page.goto(site.url);
      const read = await page.evaluate(async (room) => {
        await fetch(`${room}/occupants`, { method: 'POST', mode: 'no-cors', body: '{"id":"blind"}' });
        await fetch(`${room}/occupants/put`, { method: 'PUT' }).catch(() => {});
        return fetch(`${room}/snapshot`).then(
          ({ headers }) => headers.get('room-count'),
          () => 'blocked',
        );
      }, urlOf(room));
      await page.setContent(`<form method=post enctype=text/plain action="${urlOf(room)}/occupants">
        <input name='{"id":"form","x":"' value='"}'><button>Send</button></form>`);
      const [posted] = await Promise.all([page.waitForResponse(/occupants$/), page.click('button')]);
      await page.waitForURL(/occupants$/);
      return [read, posted.status(), (await rooms.room(room).info()).count];
    };
    expect(await tryFrom(friend, 'a')).toEqual(['2', 200, 3]);
    expect(await tryFrom(stranger, 'b')).toEqual(['blocked', 403, 0]);
  },
);
