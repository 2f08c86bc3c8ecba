import { expect, it, onTestFinished } from 'vitest';
import { chromiumPath, launchBrowser } from '../support/browser.js';
import { parseLines, serve } from '../support/http.js';
import { lacking } from '../support/programs.js';

it.skipIf(lacking('Chromium', chromiumPath, 'the page at /docs'))(
  'without the console, / leads to a page that needs no network, and that can enter a room with a token',
  async () => {
    const { url, rooms } = await serve({ writeToken: 'secret', console: false });
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('response', (response) => response.status() >= 400 && faults.push(response.url()));
    await page.route(
      ({ origin }) => origin !== url,
      (route) => {
        faults.push(route.request().url());
        return route.abort();
      },
    );

    await page.goto(url);
    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    const bearer = page.locator('.auth-container', { hasText: 'Bearer' }).first();
    await bearer.getByRole('textbox').fill('secret');
    await bearer.getByText('Authorize', { exact: true }).click();
    await bearer.getByText('Close').click();

    const enter = page.locator('#operations-Occupants-enter');
    await enter.locator('.opblock-summary-method').click();
    await enter.getByRole('button', { name: 'Try it out' }).click();
    await enter.getByPlaceholder('room', { exact: true }).fill('lobby');
    await enter.getByPlaceholder('id', { exact: true }).fill('dana');
    await enter.getByRole('button', { name: 'Execute' }).click();
    const status = enter.locator('.live-responses-table tbody .response-col_status');
    expect(await status.textContent()).toBe('201');
    expect(await rooms.room('lobby').get('dana')).toMatchObject({ data: { team: 'red' } });

    const feed = page.locator('#operations-History-changes');
    await feed.locator('.opblock-summary-method').click();
    await feed.getByRole('button', { name: 'Try it out' }).click();
    await feed.getByRole('button', { name: 'Execute' }).click();
    expect(await feed.locator('.live-responses-table tbody .response-col_status').textContent()).toBe('200');
    const stream = page.locator('#operations-Reading-stream');
    await stream.locator('.opblock-summary-method').click();
    await rooms.room('lobby').enter('ashley');
    await stream.getByRole('button', { name: 'Try it out' }).click();
    await stream.getByRole('button', { name: 'Execute' }).click();
    const lines = await stream.locator('.live-responses-table .highlight-code pre').textContent();
    expect(parseLines(lines)).toMatchObject([{ id: 'ashley' }, { id: 'dana' }]);
    const examples = await page.locator('.responses-table .example').allTextContents();
    expect(examples.join()).toContain('"dana"');
    expect(examples.join()).not.toMatch(/"string"|9007199254740991/);
    expect(faults).toEqual([]);
  },
);
