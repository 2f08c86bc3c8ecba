import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { IDS } from '../consistency/occupants.js';
import { cases } from '../support/cases.js';
import { parseLines, serve } from '../support/http.js';
import { badge, crowd } from '../support/rooms.js';

test('a list that is copied from pages equals one that is made occupant by occupant', async () => {
  const { rooms, get } = await serve({ nodeSize: 4 });
  const room = rooms.room('r');
  await room.import(
    IDS.map((id) => ({ id, data: { name: id } })),
    { allRows: true },
  );
  const index = fc.nat(IDS.length - 1);
  const edits = fc.array(fc.tuple(index, fc.constantFrom(null, 'Zoë', '語'.repeat(15_000))));
  const query = fc.record(
    { after: index.map((n) => IDS[n]), skip: fc.nat(40), limit: fc.integer({ min: 1, max: 60 }) },
    { requiredKeys: [] },
  );
  const property = fc.asyncProperty(edits, query, async (edits, query) => {
    for (const [n, name] of edits) await (name ? room.enter(IDS[n], { data: { name } }) : room.leave(IDS[n]));
    const search = new URLSearchParams(query);
    const everyone = 'where=revision:gt:0';
    for (const read of [
      'snapshot?format=json',
      'snapshot?format=ndjson&summary=true',
      'stream?summary=true',
    ]) {
      const copied = await get(`r/${read}&${search}`);
      const made = await get(`r/${read}&${search}&${everyone}`);
      expect(copied.status).toBe(200);
      expect(copied.text).toBe(made.text.replace(`&${new URLSearchParams(everyone)}`, ''));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: cases(25) });
});

test('a buffer that waits for a slow reader is not lent to another list', async () => {
  const { rooms, open, get } = await serve();
  const note = 'x'.repeat(1000);
  await rooms.room('slow').import(crowd(15_000, { note }));
  await rooms.room('other').import(crowd(1000, { note: 'y'.repeat(1000) }));
  const waiting = await open('slow/stream');
  for (let list = 0; list < 5; list++) await get('other/snapshot');
  const listed = parseLines(await text(waiting));
  expect(listed.filter(({ id, data }, n) => id === badge(n) && data.note === note)).toHaveLength(15_000);
});
