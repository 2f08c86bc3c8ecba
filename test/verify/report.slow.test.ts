import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { loadHistory } from '../../src/verify/history-file.js';
import { judge } from '../../src/verify/judge.js';
import { htmlReport } from '../../src/verify/report/html.js';
import { jsonReport } from '../../src/verify/report/json.js';
import { textReport } from '../../src/verify/report/text.js';
import { chromiumPath, launchBrowser } from '../support/browser.js';
import { lacking } from '../support/programs.js';
import { enter, get, historyOf, leave, stream, TIMED_OUT } from './histories.js';

const haunted = (id) => historyOf([enter(id, 1), leave(id, 2), stream(`${id}@1`)]);

test('percentiles are by nearest rank over the requests that were answered', () => {
  const gets = Array.from({ length: 100 }, (_, index) => get('dana', '', { at: [0, (index + 1) * 1000] }));
  const history = { ...historyOf([...gets, get('dana', '', { ...TIMED_OUT, at: [0, 9e6] })]), duration: 2e6 };
  const { latency, errors } = jsonReport(history, judge(history));
  expect(latency).toEqual({ get: { count: 101, errors: 1, perSecond: 50, p50: 50, p99: 99 } });
  expect(errors).toEqual({ timeout: 1 });
});

test('the terminal gets the guarantee and its operations, and no escape sequence from a server', () => {
  const history = haunted('da\x1b[2Jna');
  const text = textReport(history, judge(history));
  expect(text).toMatch(/no-phantom, in lobby: .*\n {2}#3 .* stream .*\n {2}#2 .* leave .*\n {2}#1 .* enter /);
  expect(text).not.toContain('\x1b');
});

const saved = () => loadHistory(fileURLToPath(new URL('history-v1.ndjson', import.meta.url)));

test('the terminal and the page cite the same stream and the same snapshot', async () => {
  const history = await saved();
  const cited = (report) => report(history, judge(history)).match(/(Stream|Snapshot) #\d+[^.]+\./g);
  expect(cited(textReport)).toHaveLength(2);
  expect(cited(htmlReport)).toEqual(cited(textReport));
});

describe.skipIf(lacking('Chromium', chromiumPath, 'the verify report in a browser'))('the page', () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  /** `trouble` gathers requests, and the errors with which Chromium meets a NaN in an SVG. */
  async function open(history) {
    const page = await browser.newPage();
    const trouble = [];
    page.on('request', (request) => trouble.push(request.url()));
    page.on('console', (message) => trouble.push(message.text()));
    await page.setContent(htmlReport(history, judge(history)));
    return { page, trouble };
  }

  test('lays the anomalous stream over two stays that do not meet, and plots latency', async () => {
    const { page, trouble } = await open(await saved());
    expect(await page.textContent('h1')).toBe('Every guarantee that was tested held.');
    expect(await page.textContent('#anomaly')).toMatch(/lists both a-dana and z-ashley/);
    expect(await page.locator('.saw.stream text.anomaly').allTextContents()).toEqual([
      'stream saw',
      'a-dana',
      'z-ashley',
    ]);
    expect(await page.locator('.saw.snapshot text.held').allTextContents()).toEqual([
      'snapshot saw',
      'a-dana',
    ]);
    const extent = async (locator) => {
      const { x, width } = await locator.evaluate((element) => ({
        x: element.x.baseVal.value,
        width: element.width.baseVal.value,
      }));
      return [x, x + width];
    };
    const stay = (id) =>
      extent(page.locator('#anomaly rect.anomaly', { hasText: `${id}: revisions` }).first());
    const [read, dana, ashley] = [
      await extent(page.locator('.band')),
      await stay('a-dana'),
      await stay('z-ashley'),
    ];
    expect(read[0]).toBeLessThan(dana[1]);
    expect(dana[1]).toBeCloseTo(ashley[0], 0);
    expect(ashley[0]).toBeLessThan(read[1]);
    expect(await page.locator('#latency figure', { hasText: 'enter' }).locator('polyline').count()).toBe(2);
    await page.setViewportSize({ width: 375, height: 700 });
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(375);
    expect(trouble).toEqual([]);
  });

  test('marks a violation, and keeps an id as text', async () => {
    const id = '</text></svg></pre><img/src=x>';
    const { page, trouble } = await open(haunted(id));
    expect(await page.textContent('h1')).toBe('Violated: no-phantom.');
    expect(await page.textContent('#violations summary')).toContain(id);
    expect(await page.locator('#violations .band.violation').isVisible()).toBe(true);
    expect(await page.locator('img').count()).toBe(0);
    expect(trouble).toEqual([]);
  });

  test('says why an empty run proves nothing', async () => {
    const { page, trouble } = await open(historyOf([]));
    expect(await page.textContent('body')).toMatch(/could not judge.*No stream overlapped a write/s);
    expect(trouble).toEqual([]);
  });
});
