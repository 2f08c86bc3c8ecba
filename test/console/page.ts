import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.js';

/** One browser for a suite. Each page fails its test on a script error, a policy violation or a request elsewhere. */
export function usePages() {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  return async function open(url: string, options = {}) {
    const page = await browser.newPage({ timezoneId: 'Asia/Kolkata', ...options });
    const [faults, requests]: string[][] = [[], []];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => /Content.Security|Trusted/i.test(line.text()) && faults.push(line.text()));
    page.on('request', (request) => requests.push(request.url()));
    page.on('websocket', (socket) => requests.push(socket.url()));
    onTestFinished(async () => {
      await page.close();
      expect([...faults, ...requests.filter((each) => new URL(each).host !== new URL(url).host)]).toEqual([]);
    });
    await page.goto(url);
    return {
      page,
      requests,
      faults,
      /** Expects, sooner or later, the texts of all that `selector` finds. */
      texts: (selector: string) => expect.poll(() => page.locator(selector).allTextContents()),
      button: (name: string) => page.getByRole('button', { name, exact: true }),
      /** Answers the question that an action asks. */
      answer: (name: string) =>
        page.getByRole('alertdialog').getByRole('button', { name, exact: true }).click(),
      async submit(label: string, text: string) {
        await page.getByLabel(label, { exact: true }).fill(text);
        await page.keyboard.press('Enter');
      },
    };
  };
}
