// npm run build && npx tsx test/verify/take-picture.ts: the manual's picture, from a default run.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { launchBrowser } from '../support/browser.js';
import { runCommand } from '../support/command.js';

const directory = await mkdtemp(join(tmpdir(), 'roomstream-picture-'));
const report = join(directory, 'report.html');
const { code, stdout, stderr } = await runCommand(['verify', '--report', report]);
if (code !== 0) throw new Error(stdout + stderr);

const browser = await launchBrowser();
const page = await browser.newPage({ viewport: { width: 1128, height: 700 }, deviceScaleFactor: 1.5 });
await page.goto(pathToFileURL(report).href);
const path = fileURLToPath(new URL('../../docs/images/verify-report.png', import.meta.url));
await page.screenshot({ path, fullPage: true });
await browser.close();
await rm(directory, { recursive: true });
