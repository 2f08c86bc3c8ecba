import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { eventually } from '../client/eventually.js';
import { chromiumPath, launchBrowser } from '../support/browser.js';
import { lacking } from '../support/programs.js';
import { freePort, says } from './site.js';

async function startExample(port) {
  const app = spawn(process.execPath, ['examples/documents/server.mjs'], {
    env: { ...process.env, PORT: port },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(app, 'exit');
  const stop = async () => {
    app.kill();
    await ended;
  };
  onTestFinished(stop);
  const [, url] = /Open (\S+)/.exec(String(await once(app.stdout, 'data')));
  return { url, stop };
}

describe.skipIf(lacking('Chromium', chromiumPath, 'the example app'))('the example app', () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  async function open(url, name) {
    const page = await browser.newPage({ viewport: { width: 980, height: 500 }, deviceScaleFactor: 2 });
    onTestFinished(() => page.close());
    await page.goto(`${url}/?${new URLSearchParams({ name })}`);
    await page.getByTitle(name).waitFor();
    return page;
  }

  it('shows who is in a document, their cursors, and who is typing', async () => {
    const { url } = await startExample('0');
    const pages = [];
    for (const name of ['Dana Scott', 'Farid Aziz', 'Ashley Kim', 'Brett Ford', '<i>Chris'])
      pages.push(await open(url, name));
    const [dana, farid, ashley, brett, chris] = pages;
    await says(dana.getByRole('listitem'), ['<', 'AK', 'BF', 'DS', 'FA']);
    await chris.getByRole('link', { name: 'Budget' }).click();
    await says(dana.locator('small'), ['4', '', '1']);

    await ashley.mouse.move(596, 400);
    await brett.mouse.move(742, 206);
    await farid.mouse.move(520, 272);
    await says(dana.locator('#cursors span'), ['Ashley Kim', 'Brett Ford', 'Farid Aziz']);
    await eventually(async () => {
      await ashley.getByRole('textbox').press('a');
      expect(await dana.getByRole('status').textContent()).toBe('Ashley Kim is typing…');
    });
    // PICTURE=docs/images/example-app.png renews the manual's.
    if (process.env.PICTURE) await dana.screenshot({ path: process.env.PICTURE });
    await says(dana.getByRole('status'), ['']);
    await brett.mouse.move(10, 10);
    await says(dana.locator('#cursors span'), ['Ashley Kim', 'Farid Aziz']);
  });

  it('stays in the document that is clicked again, and keeps the text of each', async () => {
    const { url } = await startExample('0');
    const dana = await open(url, 'Dana');
    const show = async (name) => {
      await dana.getByRole('link', { name }).click();
      await says(dana.getByRole('heading', { level: 1 }), [name]);
      await says(dana.getByRole('listitem'), ['D']);
    };
    const token = await (await fetch(`${url}/token?name=Erin`)).text();
    await using client = new Client(`${url}/presence`, { token });
    const leases = async () => (await client.room('docs/roadmap').leases('Dana')).map(({ lease }) => lease);
    const before = await leases();
    await show('Roadmap');
    await dana.waitForURL(/#roadmap$/);
    await says(dana.getByRole('status'), ['']);
    expect(await leases()).toEqual(before);

    await dana.getByRole('textbox').fill('Mine');
    await show('Budget');
    expect(await dana.getByRole('textbox').inputValue()).toContain('Hosting');
    await show('Roadmap');
    expect(await dana.getByRole('textbox').inputValue()).toBe('Mine');
  });

  it('recovers from a restart', async () => {
    const port = await freePort();
    const { url, stop } = await startExample(port);
    const dana = await open(url, 'Dana');
    await stop();
    await says(dana.getByRole('status'), ['Connecting…']);
    await startExample(port);
    await open(url, 'Erin');
    await says(dana.getByRole('listitem'), ['D', 'E']);
    await says(dana.getByRole('status'), ['']);
  });
});
