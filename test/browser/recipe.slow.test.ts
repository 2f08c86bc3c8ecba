import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { eventually } from '../client/eventually.js';
import { chromiumPath, launchBrowser } from '../support/browser.js';
import { lacking } from '../support/programs.js';
import { freePort, says } from './site.js';

/** Follows the manual in an empty folder. Only the install differs: it links this checkout. */
async function followRecipe(env) {
  const page = await readFile('docs/browser.md', 'utf8');
  const [server, html, script, commands] = [...page.matchAll(/^```\w+\n(.*?)^```/gms)].map(
    ([, text]) => text,
  );
  expect(await readFile('README.md', 'utf8')).toContain(script);
  const folder = await mkdtemp(join(tmpdir(), 'roomstream-recipe-'));
  for (const [name, text] of Object.entries({ 'server.mjs': server, 'index.html': html, 'app.js': script }))
    await writeFile(join(folder, name), text);
  await mkdir(join(folder, 'node_modules/.bin'), { recursive: true });
  await symlink(resolve('.'), join(folder, 'node_modules/roomstream'));
  await symlink('../roomstream/dist/cli/main.js', join(folder, 'node_modules/.bin/roomstream'));
  const shell = spawn('bash', ['-ec', `npm() { test "$*" = 'install roomstream'; }\n${commands}`], {
    cwd: folder,
    env: { ...process.env, ...env, npm_config_offline: 'true' },
    stdio: ['ignore', 'pipe', 'inherit'],
    detached: true,
  });
  const ended = once(shell, 'close');
  shell.stdout.resume();
  onTestFinished(async () => {
    process.kill(-shell.pid);
    await ended;
    await rm(folder, { recursive: true });
  });
}

it.skipIf(lacking('Chromium', chromiumPath, "the browser's recipe"))(
  "the manual's recipe runs as it is written, and typing belongs to its tab",
  async () => {
    const [service, backend] = [await freePort(), await freePort()];
    await followRecipe({ ROOMSTREAM_PORT: service, PORT: backend });
    for (const url of [`http://127.0.0.1:${service}/readyz`, `http://127.0.0.1:${backend}`])
      await eventually(async () => expect((await fetch(url)).ok).toBe(true));
    const rules = `MAP localhost:3000 127.0.0.1:${service}, MAP localhost:8000 127.0.0.1:${backend}`;
    await using browser = await launchBrowser([`--host-resolver-rules=${rules}`, '--no-proxy-server']);
    const open = async (context) => {
      const tab = await context.newPage();
      await tab.goto('http://localhost:8000');
      await tab.waitForFunction("document.querySelector('textarea').oninput");
      return tab;
    };
    const typist = await browser.newContext();
    const [first, watcher] = [await open(typist), await open(await browser.newContext())];
    const idle = [expect.stringMatching(/^Guest \d+, Guest \d+$/)];
    const typing = [expect.stringContaining(' is typing')];
    await says(watcher.locator('p'), idle);

    await first.locator('textarea').fill('Hello');
    await says(watcher.locator('p'), typing);
    const second = await open(typist);
    await says(second.locator('p'), typing);
    await first.close();
    await says(watcher.locator('p'), idle);
  },
);
