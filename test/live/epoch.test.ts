import { once } from 'node:events';
import { expect, it } from 'vitest';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { eventually } from '../client/eventually.js';
import { DOORS } from '../doors/doors.js';

it.each(Object.keys(DOORS))(
  'a join and live copies carry on when the epoch changes under a running node, through the %s door',
  async (name) => {
    const listeners = [];
    const store = Object.assign(new MemoryStore(), { watchEpoch: (listener) => listeners.push(listener) });
    // Only a service takes a store that is open already.
    const { door, rooms } = await DOORS[name === 'embedded' ? 'client' : name]({ store });
    const [room, direct] = [(name === 'embedded' ? rooms : door).room('r'), rooms.room('r')];
    const dana = await room.join('dana', { data: { team: 'red' } });
    const [live, count] = [await room.live(), await room.liveCollect('counting()', { every: 0.05 })];

    store.epoch = 'after-failover';
    for (const listener of listeners) listener();
    // As if the commit of her lease had been lost.
    await direct.leave('dana', { linger: 0 });
    const [, reply] = await Promise.all([once(dana, 'reenter'), dana.update({ hat: true })]);
    expect(reply).toMatchObject({ epoch: 'after-failover', occupant: { data: { team: 'red', hat: true } } });
    await direct.enter('erin');
    await eventually(() =>
      expect([live.epoch, live.size, count.epoch, count.result]).toEqual([store.epoch, 2, store.epoch, 2]),
    );
  },
);
