// npm run build && npx tsx test/console/take-picture.ts: the manual's picture, of made-up rooms.
import { mock } from 'node:test';
import { fileURLToPath } from 'node:url';
import { launchBrowser } from '../support/browser.js';
import { startServer } from '../support/server.js';

const NAMES = ['ashley', 'brett', 'chris', 'dana', 'eli', 'farah', 'gus', 'hana', 'ivo', 'june', 'kai'];
const ZONES = ['keynote', 'expo', 'keynote', 'workshops', 'expo', 'keynote', 'cafe'];
const ROOMS = { conference: 2400, 'office/berlin': 212, 'office/lisbon': 96, 'docs/roadmap': 14, lobby: 5 };

const person = (n: number) => ({
  id: `${NAMES[n % NAMES.length]}-${String(Math.floor(n / NAMES.length)).padStart(3, '0')}`,
  data: { zone: ZONES[n % ZONES.length], badge: n % 5 ? 'guest' : 'speaker' },
});

// The last five minutes are played at once, on a clock that is set back.
mock.timers.enable({ apis: ['Date'], now: Date.now() - 300_000 });
const server = await startServer();
for (const [name, most] of Object.entries(ROOMS))
  await server.rooms.room(name).setCapacity(most > 2000 ? 3000 : null);
const counts = new Map<string, number>();
for (let step = 1; step <= 100; step++) {
  const share = 0.15 + 0.75 / (1 + Math.exp((35 - step) / 9)) + 0.07 * Math.sin(step / 6);
  for (const [name, most] of Object.entries(ROOMS)) {
    const [was, now] = [counts.get(name) ?? 0, Math.round(most * share)];
    const moved = Array.from({ length: Math.abs(now - was) }, (_, n) => person(Math.min(was, now) + n));
    await server.rooms
      .room(name)
      .batch(moved.map(({ id, data }) => (now > was ? { op: 'enter', id, data } : { op: 'leave', id })));
    counts.set(name, now);
  }
  mock.timers.tick(3000);
}
mock.timers.reset();

const browser = await launchBrowser();
const page = await browser.newPage({ viewport: { width: 1280, height: 745 }, deviceScaleFactor: 1.5 });
await page.goto(server.url);
await page.locator('.bar').first().waitFor();
await page.getByText(/^peak/).waitFor();
const path = fileURLToPath(new URL('../../docs/images/console.png', import.meta.url));
await page.screenshot({ path, animations: 'disabled' });
await browser.close();
await server.close();
