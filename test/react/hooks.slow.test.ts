import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { bundle } from '../browser/bundle.js';
import { INSECURE_HOST, says, startSite } from '../browser/site.js';
import { eventually } from '../client/eventually.js';
import { chromiumPath, launchBrowser } from '../support/browser.js';
import { lacking } from '../support/programs.js';

/** Only React's development build mounts twice under StrictMode. */
const DEVELOPMENT = { minify: false, define: { 'process.env.NODE_ENV': '"development"' } };

const withRoot = (app) => `
  import { StrictMode } from 'react';
  import { createRoot } from 'react-dom/client';
  const root = createRoot(document.querySelector('p').parentNode.appendChild(document.createElement('main')));
  ${app}`;

/** `show([{kind, key, room, …}])` renders those components. `hooks` has what each was last given, and `renders` all of it. */
const components = (server) =>
  bundle(
    withRoot(`
      import { useEffect } from 'react';
      import { PresenceClient } from 'roomstream/client';
      import { useLive, useLiveCollect, usePresence } from 'roomstream/react';
      const client = new PresenceClient('${server}', { token: async () => (await fetch('/token')).text() });
      Object.assign(window, { hooks: {}, renders: [], mounts: 0 });
      const ids = (people) => people.map(({ id }) => id).join();
      const KINDS = {
        Present({ name, room, ...options }) {
          const hook = usePresence(client.room(room), options);
          useEffect(() => void window.mounts++, []);
          hooks[name] = hook;
          renders.push(room + ':' + ids(hook.others));
          return <output>{hook.error?.code ?? (hook.connected ? hook.self?.id + ' with ' + ids(hook.others) : 'away')}</output>;
        },
        Watcher: ({ room, where }) => <output>{ids(useLive(client.room(room), { where }).occupants)}</output>,
        Sum({ room }) {
          const { result, error } = useLiveCollect(client.room(room), 'summing(data.n)', { every: 0.05 });
          return <output>{error?.code ?? result}</output>;
        },
      };
      window.show = (parts) => root.render(
        <StrictMode>
          {parts.map(({ kind = 'Present', name = kind, ...props }) => {
            const Kind = KINDS[kind];
            return <Kind key={name} name={name} {...props} />;
          })}
        </StrictMode>,
      );`),
    DEVELOPMENT,
  );

describe.skipIf(lacking('Chromium', chromiumPath, 'the React hooks'))('in Chromium, under StrictMode', () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser(INSECURE_HOST);
  });
  afterAll(() => browser?.close());

  async function start() {
    const site = await startSite(browser, { script: components });
    const tab = await site.open();
    return {
      site,
      tab,
      show: (...parts) => tab.evaluate((all) => globalThis.show(all), parts),
      shown: (...texts) => says(tab.locator('output'), texts),
    };
  }

  it('a component enters once and does not leave, until it is unmounted', async () => {
    const { site, tab, show, shown } = await start();
    await site.room().enter('erin');
    await show({ room: 'doc', data: { team: 'red' } });
    await shown('dana with erin');
    expect(await tab.evaluate('mounts')).toBe(2);
    expect(await site.history()).toEqual(['enter erin', 'enter dana']);
    expect((await site.room().get('dana')).data).toEqual({ team: 'red', name: 'dana' });
    await show();
    await eventually(async () =>
      expect(await site.history()).toEqual(['enter erin', 'enter dana', 'left dana']),
    );
  });

  it("never shows the last room's people after a switch", async () => {
    const { site, tab, show, shown } = await start();
    await Promise.all([site.room('a').enter('ashley'), site.room('b').enter('brett')]);
    await show({ room: 'a' });
    await shown('dana with ashley');
    await show({ room: 'b' });
    await shown('dana with brett');
    expect(await tab.evaluate('[...new Set(renders)]')).toEqual(['a:', 'a:ashley', 'b:', 'b:brett']);
    await eventually(async () => expect(await site.room('a').get('dana')).toBeUndefined());
  });

  it('two components share a join, which outlasts either', async () => {
    const { site, tab, show, shown } = await start();
    const [one, two] = [
      { name: 'one', room: 'doc' },
      { name: 'two', room: 'doc', data: { team: 'red' } },
    ];
    await show(one, two);
    await shown('dana with ', 'dana with ');
    const leases = await site.room().leases('dana');
    expect(leases).toHaveLength(1);
    await show(two);
    await shown('dana with ');
    await show({ ...two, data: { team: 'blue' } });
    await tab.waitForFunction("hooks.two.self.data.team === 'blue'");
    await tab.evaluate('hooks.two.update({ hat: true })');
    expect(await site.room().leases('dana')).toMatchObject([{ lease: leases[0].lease }]);
    expect(await site.history()).toEqual(['enter dana', 'update dana', 'update dana']);
  });

  it('says when it is cut off, removed or refused', async () => {
    const { site, show, shown } = await start();
    await show({ room: 'doc' });
    await shown('dana with ');
    site.relay.cut();
    await shown('away');
    site.relay.mend();
    await shown('dana with ');
    await site.room().leave('dana');
    await shown('removed');
    await show({ room: 'doc', id: 'erin' });
    await shown('forbidden');
  });

  it('watches a room and a result without entering', async () => {
    const { site, show, shown } = await start();
    const room = site.room();
    await room.import([
      { id: 'erin', n: 2 },
      { id: 'brett', n: 1 },
    ]);
    await room.enter('ashley', { data: { n: '1,200' } });
    await show({ kind: 'Watcher', room: 'doc' }, { kind: 'Sum', room: 'doc' });
    await shown('ashley,brett,erin', 'not-a-number');
    await room.leave('ashley');
    await show({ kind: 'Watcher', room: 'doc', where: 'data.n:eq:2' }, { kind: 'Sum', room: 'doc' });
    await shown('erin', '3');
  });

  it("a second component's first awareness does not undo what the first has set", async () => {
    const { tab, show, shown } = await start();
    const one = { name: 'one', room: 'doc', awareness: { typing: false } };
    const own = () => tab.evaluate('Object.values(hooks.one.self.awareness)');
    await show(one);
    await shown('dana with ');
    await tab.evaluate('hooks.one.setAwareness({ typing: true })');
    await show(one, { name: 'two', room: 'doc', awareness: { typing: false, tool: 'pen' } });
    await eventually(async () => expect(await own()).toEqual([{ typing: true, tool: 'pen' }]));
    await tab.evaluate("hooks.one.setAwareness({ text: 'x'.repeat(5000) })");
    await shown('invalid-request', 'invalid-request');
    await tab.evaluate('hooks.one.setAwareness({ tool: null })');
    await shown('dana with ', 'dana with ');
    await eventually(async () => expect(await own()).toEqual([{ typing: true }]));
  });

  it("the manual's component shows who is typing", async () => {
    const [, component] = /```jsx\n(.*?)```/s.exec(await readFile('docs/browser.md', 'utf8'));
    const script = (server) =>
      bundle(
        withRoot(
          `${component.replace('http://localhost:3000', server)}; root.render(<Document name="plan" />);`,
        ),
      );
    const site = await startSite(browser, { script });
    const [dana, erin] = [await site.open('dana'), await site.open('erin')];
    await says(dana.locator('main p'), ['1 here, 0 typing']);
    await erin.locator('main textarea').fill('Hello');
    await says(dana.locator('main p'), ['1 here, 1 typing']);
  });
});
