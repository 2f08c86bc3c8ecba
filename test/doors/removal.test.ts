import { once } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { DOORS } from './doors.js';

describe.each(Object.keys(DOORS))('a join through the %s door', (name) => {
  async function joined(options) {
    const { door, rooms } = await DOORS[name]();
    const dana = await door.room('r').join('dana', { ttl: 0.9, ...options });
    return { dana, room: rooms.room('r') };
  }

  describe.each([
    ['a leave', (room) => room.leave('dana')],
    ['an erasure', (room) => room.leave('dana', { purge: true })],
    ['a purge', (room) => room.clear({ purge: true })],
  ])('after %s', (_, remove) => {
    it.each([undefined, false])('stays out, with reenter: %s', async (reenter) => {
      const { dana, room } = await joined({ reenter });
      await Promise.all([once(dana, 'removed'), remove(room)]);
      await expect(dana.update({ typing: true })).rejects.toMatchObject({ code: 'not-in-room' });
      expect(await dana.leave()).toMatchObject({ changed: false });
      expect(await room.get('dana')).toBeUndefined();
    });

    it('enters again, with reenter: true', async () => {
      const { dana, room } = await joined({ reenter: true, data: { team: 'red' } });
      await Promise.all([once(dana, 'reenter'), remove(room)]);
      expect(await room.get('dana')).toMatchObject({ data: { team: 'red' } });
    });
  });

  it('does not take up again with someone who entered after the removal', async () => {
    const { dana, room } = await joined({});
    const removed = once(dana, 'removed');
    await Promise.all([room.leave('dana'), room.enter('dana', { lease: 'other' })]);
    await removed;
    expect(await room.leases('dana')).toMatchObject([{ lease: 'other' }]);
  });

  it('does not come back by an update either', async () => {
    const { dana, room } = await joined({ ttl: 600 });
    const removed = vi.fn();
    dana.on('removed', removed);
    await room.leave('dana');
    await expect(dana.update({ typing: true })).rejects.toMatchObject({ code: 'not-in-room' });
    expect(removed).toHaveBeenCalledOnce();
    expect(await room.get('dana')).toBeUndefined();
  });

  it.each([
    ['an expiry', (room, lease) => room.enter('dana', { lease, ttl: 0.01 })],
    ['the end of its lingering', (room, lease) => room.leave('dana', { lease, linger: 0.01 })],
  ])('takes %s for no removal', async (_, end) => {
    const { dana, room } = await joined({ reenter: false, data: { team: 'red' } });
    const back = once(dana, 'reenter');
    await end(room, dana.lease);
    expect(await back).toMatchObject([{ data: { team: 'red' } }]);
  });

  it('can linger when it leaves', async () => {
    const { dana, room } = await joined({ ttl: 600 });
    expect(await dana.leave({ linger: 0.3 })).toMatchObject({ changed: false });
    await expect.poll(() => room.get('dana')).toBeUndefined();
  });

  it.each([{ linger: -1 }, { reenter: 'no' }, { renter: false }])('refuses %o', async (options) => {
    await expect(joined(options)).rejects.toThrow(Object.keys(options)[0]);
  });
});
