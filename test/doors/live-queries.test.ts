import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { DOORS } from './doors.js';

const TEAMS = 'groupingBy(data.team,counting())';
const PEOPLE = [
  { id: 'ashley', team: 'blue', score: 3 },
  { id: 'brett', team: 'red', score: 1 },
  { id: 'chris', team: 'red', score: 7 },
];
const where = 'data.team:eq:red';

describe.each(Object.keys(DOORS))('through the %s door', (name) => {
  async function open() {
    const { door, rooms } = await DOORS[name]({});
    const room = door.room('r');
    await room.import(PEOPLE);
    return { room, rooms };
  }

  it('a live copy takes where and select', async () => {
    const { room } = await open();
    await using live = await room.live({ where, select: ['data.score'] });
    expect([...live]).toEqual([
      { id: 'brett', data: { score: 1 } },
      { id: 'chris', data: { score: 7 } },
    ]);
    const changed = once(live, 'change');
    await room.batch([
      { op: 'update', id: 'ashley', data: { team: 'red' } },
      { op: 'update', id: 'brett', data: { team: 'blue' } },
    ]);
    expect((await changed)[0]).toMatchObject({ entered: [{ id: 'ashley' }], left: [{ id: 'brett' }] });
  });

  it('changes take previous', async () => {
    const { room } = await open();
    await room.update('ashley', { score: 4 });
    await room.update('brett', { score: 2 });
    const lines = await room.changes({ after: 1, follow: false, where, previous: true }).toList();
    expect(lines).toMatchObject([
      { type: 'update', occupant: { data: { score: 2 } }, previous: { data: { score: 1 } } },
      { type: 'synced' },
    ]);
  });

  it('a live collect follows the room, and goes on after a break', async () => {
    const { room, rooms } = await open();
    await using teams = await room.liveCollect(TEAMS, { every: 0.01, where: ['data.score:gt:1'] });
    expect(teams).toMatchObject({ result: { blue: 1, red: 1 }, revision: 1, epoch: rooms.epoch });
    const steps = [];
    teams.on('change', (step) => steps.push(step));
    const back = once(teams, 'reconnect');
    rooms.set.endFeeds();
    await back;
    await teams.reached((await room.leave('ashley')).revision);
    expect(steps).toEqual([{ revision: 2, result: { red: 1 } }]);
    await teams.close();
    await expect.poll(() => rooms.set.stats.feeds).toBe(0);
  });

  it('results are a stream, which tells when the collect fails', async () => {
    const { room } = await open();
    const lines = room.results('toMap(data.score,id)', { every: 0.01, limit: 2 })[Symbol.asyncIterator]();
    expect((await lines.next()).value).toEqual({
      type: 'result',
      revision: 1,
      result: { 3: 'ashley', 1: 'brett' },
    });
    await room.update('brett', { score: 3 });
    expect((await lines.next()).value).toMatchObject({
      type: 'problem',
      problem: { code: 'duplicate-key', status: 422 },
    });
    await lines.return();
  });

  it('a bad live query is refused', async () => {
    const { room } = await open();
    await expect(room.liveCollect('count()')).rejects.toMatchObject({ code: 'invalid-expression' });
    await expect(room.liveCollect(TEAMS, { every: 1e6 })).rejects.toMatchObject({ status: 400 });
    await expect(room.liveCollect(TEAMS, { at: 1 })).rejects.toMatchObject({ status: 400 });
    await expect(room.live({ where: 'team:eq:red' })).rejects.toMatchObject({ code: 'invalid-expression' });
  });

  it('a snapshot tells how many matched, on each page', async () => {
    const { room } = await open();
    const page = await room.snapshot({ where, sort: '-data.score', limit: 1, matched: true });
    expect(page).toMatchObject({ count: 3, matched: 2, occupants: [{ id: 'chris' }] });
    expect(await room.nextPage(page)).toMatchObject({ matched: 2, occupants: [{ id: 'brett' }] });
  });
});
