import { describe, expect, it, vi } from 'vitest';
import { Collectors } from '../../src/stream/index.js';
import { answer, hangUp, scripted } from './scripted-server.js';
import { served } from './served.js';

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

it('every answer about the past names the range that it covers', async () => {
  const { room } = await served();
  await room.import([{ id: 'ashley' }, { id: 'dana' }]);
  const from = new Date(Date.now() - HOUR);
  const range = { from: from.toISOString(), to: expect.stringMatching(/Z$/) };
  const [onSummary, onHead] = [vi.fn(), vi.fn()];
  await room.visitors({ from, onSummary }).toArray();
  await room.exportVisits({ from, onHead }).next();
  const answers = [
    onSummary.mock.calls[0][0],
    onHead.mock.calls[0][0],
    await room.together(['ashley', 'dana'], { from }),
    await room.collect('counting()', { over: 'visits', from }),
    await room.collect(Collectors.counting(), { over: 'visits', from }),
  ];
  expect(answers).toMatchObject(answers.map(() => range));
});

it('says when named people were last seen', async () => {
  const { room } = await served();
  await room.import([{ id: 'ashley' }, { id: 'brett' }, { id: 'dana' }]);
  const { revision } = await room.leave('dana');
  const { at } = await room.changes({ after: revision - 1 }).findFirst();
  expect(await room.visitors({ id: ['ashley', 'dana'] }).toArray()).toMatchObject([
    { id: 'ashley', present: true },
    { id: 'dana', present: false, lastSeenAt: at },
  ]);
});

describe('timed events', () => {
  it('take a Date or a text, in any order, and are cut at local midnight', async () => {
    const { room } = await served();
    // In Kolkata, which has no summer time.
    const midnight = Math.floor(Date.now() / DAY) * DAY - 2 * DAY - 5.5 * HOUR;
    const hour = (offset) => new Date(midnight + offset * HOUR);
    await room.leave('dana', { time: hour(6) });
    expect(await room.enter('dana', { time: hour(-2).toISOString() })).toMatchObject({
      stale: true,
      entered: false,
    });
    await room.batch([
      { op: 'leave', id: 'erin', time: hour(2) },
      { op: 'enter', id: 'erin', time: hour(1) },
    ]);
    const visits = room.visits({ from: hour(-24), step: 86_400, timeZone: 'Asia/Kolkata' });
    expect(
      (await visits.map(({ id, step, seconds }) => [id, Date.parse(step), seconds / 3600]).toArray()).sort(),
    ).toEqual([
      ['dana', midnight - DAY, 2],
      ['dana', midnight, 6],
      ['erin', midnight, 1],
    ]);
  });

  it('are sent again when no answer came, and never with an invalid date', async () => {
    const written = answer({ revision: 1, changed: true });
    const { room, requests } = await scripted([hangUp, written, hangUp, written]);
    await room.enter('dana', { time: new Date() });
    await room.batch([{ op: 'leave', id: 'dana', time: new Date() }]);
    const time = new Date(Number.NaN);
    for (const write of [room.leave('dana', { time }), room.batch([{ op: 'leave', id: 'dana', time }])])
      await expect(write).rejects.toMatchObject({ code: 'invalid-request' });
    expect(requests).toHaveLength(4);
  });
});
