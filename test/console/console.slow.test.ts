import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { signToken } from '../../src/index.js';
import { startRelay } from '../client/relay.js';
import { chromiumPath } from '../support/browser.js';
import { serve } from '../support/http.js';
import { findProgram, lacking } from '../support/programs.js';
import { usePages } from './page.js';

const SECRET = 'a secret of at least thirty-two bytes';
const STEPS = [
  'Let three people in',
  'Start both reads',
  'Dana leaves',
  'Ashley enters',
  'Finish both reads',
];
const IDS = '.row .id';

const enter = (room, teams) =>
  room.batch(Object.entries(teams).map(([id, team]) => ({ op: 'enter', id, data: { team } })));

describe.skipIf(lacking('Chromium', chromiumPath, 'the console'))('the console', () => {
  const open = usePages();

  it('opens an empty service on the two reads, plays them by keyboard, and purges its room', async () => {
    const server = await serve({ compress: true });
    const { page, texts, button } = await open(server.url);
    await button(STEPS[0]).waitFor();
    for (let tabs = 0; tabs < 6; tabs++) await page.keyboard.press('Tab');
    for (const step of STEPS) {
      await texts('button:focus').toEqual([step]);
      await page.keyboard.press('Enter');
    }
    await texts('.narration').toEqual([expect.stringContaining('history confirms that they never met')]);
    await texts('.reader.stream li').toEqual(['Dana', 'Brett', 'Chris', 'Ashley']);
    await texts('.reader.snapshot li').toEqual(['Dana', 'Brett', 'Chris']);
    expect((await server.get('/v1/rooms')).body.rooms).toEqual([]);

    // Someone else spoils a second run, and a third is left half way.
    await button('Play again').click();
    await button(STEPS[1]).waitFor();
    const [{ room }] = (await server.get('/v1/rooms')).body.rooms;
    await server.rooms.room(room).leave('2');
    for (const step of STEPS.slice(1)) await button(step).click();
    await texts('.narration').toEqual([expect.stringContaining('did not show the difference')]);
    await texts('.reader.stream li').toEqual(['Dana', 'Chris', 'Ashley']);
    await button('Play again').click();
    await button(STEPS[1]).waitFor();
    await page.getByLabel('Find or open a room').fill('elsewhere');
    await page.keyboard.press('Enter');
    await texts('.empty').toEqual(['Nobody is here.']);
    await expect.poll(async () => (await server.get('/v1/rooms')).body.rooms).toEqual([]);
  });

  it('lists rooms, follows one, writes, filters, collects and looks back', async () => {
    const { url, rooms } = await serve();
    const office = rooms.room('office');
    await enter(rooms.room('lobby'), { zoe: 'red' });
    const { revision } = await enter(office, { ashley: 'red', brett: 'blue', chris: 'red' });
    // The time field takes whole seconds.
    const then = Math.ceil((Date.now() + 1) / 1000) * 1000;
    const { page, texts, button, submit } = await open(url);
    await texts('.rooms a').toEqual(['office 3', 'lobby 1']);
    await texts(IDS).toEqual(['ashley', 'brett', 'chris']);
    await texts('.bar').toEqual(['red 2', 'blue 1']);
    await expect.poll(Date.now).toBeGreaterThan(then);

    await page.getByLabel('Id', { exact: true }).fill('dana');
    await submit('Data', '{team');
    await texts('.enter .notice').toEqual([expect.stringContaining('must be a JSON object')]);
    await submit('Data', '{"team":"blue"}');
    await texts('.tally').toEqual(['4 here now']);
    await button('Remove ashley').press('Enter');
    await texts('.confirm :focus').toEqual(['Cancel']);
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
    await texts(IDS).toEqual(['brett', 'chris', 'dana']);
    expect(await page.locator('.scroller:focus').count()).toBe(1);
    await office.update('brett', { team: 'green' });
    await texts('.chip').toEqual(['team green', 'team red', 'team blue']);
    await texts('.axis span').toContain('peak 4');

    await submit('Filter', 'data.team:is:red');
    await texts('.notice code').toEqual(['data.team:is:red']);
    await texts('mark').toEqual(['i']);
    await submit('Filter', 'data.team:eq:red');
    await texts(IDS).toEqual(['chris']);
    await texts('.bar').toEqual(['red 1']);
    await submit('Collector', 'count()');
    await texts('.notice code').toEqual(['count()']);
    await submit('Collector', 'counting()');
    await texts('.figure').toEqual(['1']);
    await texts('.notice:not(:empty)').toEqual([]);

    const inKolkata = new Date(then + 5.5 * 3600_000).toISOString().slice(0, 19).replace(/:00$/, '');
    await submit('The room as it was at', inKolkata);
    await texts(IDS).toEqual(['ashley', 'chris']);
    await texts('.tally').toEqual([expect.stringMatching(`^2 matching at .*, revision ${revision}$`)]);
    await texts('.figure').toEqual(['2']);
    await texts('.remove button').toEqual([]);
    await page.getByRole('slider').press('Home');
    await texts('.empty').toEqual(['Nobody matches.']);
    await button('Back to now').click();
    await texts(IDS).toEqual(['chris']);

    await page.getByLabel('Find or open a room').fill('lo');
    await enter(rooms.room('lobby'), { yan: 'red' });
    await texts('.rooms a').toEqual(['lobby 2']);
  });

  it('reaches every row of a room too tall for a scroll bar, and downloads only those near the view', async () => {
    const { url, call, rooms } = await serve();
    const id = (n) => `u${String(n).padStart(6, '0')}`;
    const lines = Array.from({ length: 150_000 }, (_, n) => `{"id":"${id(n)}"}`);
    await call('POST', 'big/occupants', lines.join('\n'), { 'content-type': 'application/x-ndjson' });
    const relay = await startRelay(url);
    const { page, texts } = await open(relay.url);
    const rowsFrom = (first) => texts(IDS).toEqual(Array.from({ length: 10 }, (_, n) => id(first + n)));
    const list = page.getByRole('table');
    await rowsFrom(0);
    await list.press('End');
    await rowsFrom(149_990);
    await list.press('ArrowUp');
    await rowsFrom(149_989);
    await list.evaluate((element) => element.scrollTo(0, (element.scrollHeight - element.clientHeight) / 2));
    await rowsFrom(74_995);
    await list.hover();
    await page.mouse.wheel(0, 120);
    await rowsFrom(74_998);
    await rooms.room('big').leave(id(0));
    await rowsFrom(74_999);
    expect(relay.received.length).toBeLessThan(1_000_000);

    await rooms.room('big').clear();
    await enter(rooms.room('big'), { dana: 'red' });
    await texts(IDS).toEqual(['dana']);
  });

  it('keeps names, ids and data as text, within the width of a phone', async () => {
    const { url, rooms } = await serve();
    const markup = `<img src=x onerror="document.title='run'">`;
    const name = `${markup}/'$(exit 1)'#?%41`;
    const [long, value] = ['w'.repeat(256), '<b>bold</b>'];
    await rooms.room(name).batch([
      { op: 'enter', id: markup, data: { '<i>a.b': value } },
      { op: 'enter', id: '__proto__', data: { '<i>a.b': value } },
      { op: 'enter', id: long, data: { '<i>a.b': '__proto__', long: long.repeat(100) } },
    ]);
    const { page, texts, button, answer, submit, faults } = await open(url, {
      viewport: { width: 360, height: 700 },
    });
    await texts('h1').toEqual([name]);
    await texts(IDS).toEqual([markup, '__proto__', long]);
    await texts('.bar').toEqual([`${value} 2`, '__proto__ 1']);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await button(markup).click();
    await texts('.person h2').toEqual([markup]);
    await texts('.person .data').toEqual([JSON.stringify({ '<i>a.b': value }, null, 2)]);
    await page.keyboard.press('Escape');
    await button(`Remove ${markup}`).click();
    await texts('.confirm h2').toEqual([`Remove ${markup}?`]);
    await answer('Remove');
    await submit('Filter', `id:ne:'; exit 1 #${markup}`);
    await texts('.tally').toEqual(['2 matching now']);
    expect(await page.locator('img, b').count()).toBe(0);

    if (findProgram('curl')) {
      const line = (await page.locator('.curl').textContent()).replace('follow=true', 'follow=false');
      const { stdout } = await promisify(execFile)('sh', ['-c', line]);
      expect(Object.keys(JSON.parse(stdout).result)).toEqual([value, '__proto__']);
    }

    expect(faults).toEqual([]);
    await expect(page.evaluate('document.body.innerHTML = "<p>"')).rejects.toThrow('TrustedHTML');
    await expect.poll(() => faults.length).toBeGreaterThan(0);
    faults.length = 0;
  });

  it('asks for a token, offers only what it allows, and keeps it out of URLs', async () => {
    const { url, rooms } = await serve({ readToken: 'reads', writeToken: 'writes', jwtSecret: SECRET });
    await enter(rooms.room('acme/doc'), { ashley: 'red', zoë: 'blue' });
    await enter(rooms.room('private'), { brett: 'red' });
    const { page, texts, button, answer, submit, requests } = await open(url);
    const signIn = async (token) => {
      await page.getByRole('button', { name: 'Sign out' }).click();
      await submit('Token', token);
    };
    const signed = (rights, expiresIn = 600) =>
      signToken({ sub: 'zoë', rooms: { 'acme/*': rights }, expiresIn }, SECRET);

    await expect.poll(() => page.locator('input[type=password]:focus').count()).toBe(1);
    await submit('Token', 'wrong');
    await texts('.sign-in .notice').toEqual([expect.stringMatching(/token/)]);
    await submit('Token', '“reads”');
    await texts('.sign-in .notice').toEqual([expect.stringMatching(/ASCII/)]);
    await submit('Token', 'reads');
    await texts(IDS).toEqual(['ashley', 'zoë']);
    await texts('.remove button, .enter').toEqual([]);
    await page.reload();
    await texts('.rooms a').toEqual(['acme/doc 2', 'private 1']);
    await signIn('writes');
    await texts('.remove button').toHaveLength(2);
    await texts('.curl').toEqual([expect.stringContaining('Bearer $ROOMSTREAM_TOKEN')]);

    await signIn(await signed(['read', 'join']));
    await texts('.rooms a').toEqual(['acme/doc 2']);
    await texts('.remove button').toHaveLength(1);
    await texts('.plot').toEqual([]);
    await button('Remove zoë').click();
    await answer('Remove');
    await texts(IDS).toEqual(['ashley']);
    await button('Enter').click();
    await texts(IDS).toEqual(['ashley', 'zoë']);
    await page.goto(`${url}/console#room/private`);
    await page.getByText('may not read this room').waitFor();
    await page.getByRole('link', { name: 'The two reads' }).click();
    await texts('.narration').toEqual([expect.stringContaining('may not')]);

    await signIn(await signed(['read', 'write']));
    for (const step of STEPS) await button(step).click();
    await texts('.narration').toEqual([expect.stringContaining('They never met')]);

    await signIn(await signed(['read'], 2));
    await texts('.sign-in .notice').toEqual([expect.stringMatching(/expired/)]);
    expect([...requests, page.url()].filter((each) => /=reads|writes|eyJ/.test(each))).toEqual([]);
  });

  it('says when it is disconnected, and recovers, on a server that has lost its rooms too', async () => {
    const [first, second] = [await serve(), await serve()];
    await enter(first.rooms.room('lobby'), { ashley: 'red' });
    await enter(second.rooms.room('lobby'), { chris: 'red', dana: 'red', zoe: 'red' });
    const relay = await startRelay(first.url);
    const { texts } = await open(relay.url);
    await texts('.figure').toEqual(['1']);

    relay.cut();
    await texts('.status').toEqual(['Disconnected']);
    await texts('.banner').toEqual([expect.stringContaining('does not answer')]);
    await enter(first.rooms.room('lobby'), { brett: 'red' });
    relay.mend();
    await texts(IDS).toEqual(['ashley', 'brett']);
    await texts('.figure').toEqual(['2']);

    relay.cut();
    relay.target = second.url;
    relay.mend();
    await texts(IDS).toEqual(['chris', 'dana', 'zoe']);
    await texts('.figure').toEqual(['3']);
    await texts('.status').toEqual(['Connected']);
    await texts('.banner:not(:empty), .notice:not(:empty)').toEqual([]);
  });
});
