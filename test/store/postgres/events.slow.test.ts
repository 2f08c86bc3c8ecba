import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { timedEvent } from '../../../src/model/person-event.js';
import { postgresAvailable } from '../../support/postgres.js';
import { KEEP_ALL } from '../model-room.js';
import { statisticsOf, twoNodes } from './nodes.js';

const [PEOPLE, EACH] = [300, 100];
const START = Date.now() - 1e6;
const eventsOfAll = () =>
  Array.from({ length: PEOPLE * EACH }, (_, n) =>
    timedEvent(`person${n % PEOPLE}`, START + n, '{}', undefined),
  );

async function count(chunks) {
  let total = 0;
  for await (const chunk of chunks) total += chunk.length;
  return total;
}

describe.skipIf(!postgresAvailable)('many events on PostgreSQL', () => {
  test('are read in pages, trimmed in strides, and leave no samples', async () => {
    const { url, a } = await twoNodes();
    await a.write([], { events: eventsOfAll() });
    const all = { after: -1, upTo: 9e12, version: a.head.version };
    const ids = Array.from({ length: 250 }, (_, n) => `person${n}`);
    expect(await count(a.store.events('hall', all))).toBe(PEOPLE * EACH);
    expect(await count(a.store.events('hall', { ...all, ids }))).toBe(250 * EACH);
    expect(await count(a.store.lastEvents('hall', { ...all, time: 9e12 }))).toBe(PEOPLE);
    expect(await statisticsOf(url)).not.toContain('person');
    await a.store.trim({ ...KEEP_ALL, seconds: 1 });
    expect(await count(a.store.events('hall', all))).toBe(PEOPLE);
  });

  test.each([
    [`roomstream_last_events('hall', 9e12, 9, '{person7,absent}')`],
    [`roomstream_events_page('hall', -1, 9e12, 9, '{absent}', -1, '', 0)`],
    [`roomstream_events_page('hall', -1, 9e12, 9, null, ${START + PEOPLE * EACH - 5}, '', 0)`],
    [`roomstream_people_with_events('hall', '', 2)`],
    [`roomstream_erase_events('hall', 'absent')`],
  ])('%s stays a seek under a plan that was made for an empty table', async (call) => {
    const { url, a } = await twoNodes();
    const session = new pg.Client(url);
    await session.connect();
    onTestFinished(() => session.end());
    const pagesRead = async () => {
      const { rows } = await session.query(`explain (analyze, buffers, format json) select * from ${call}`);
      const { Plan } = rows[0]['QUERY PLAN'][0];
      return Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks'];
    };
    await pagesRead();
    await a.write([], { events: eventsOfAll() });
    // Either index has some 200 pages.
    expect(await pagesRead()).toBeLessThan(40);
  });
});
