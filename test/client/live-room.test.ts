import { once } from 'node:events';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { served } from './served.js';

describe.each([
  ['HTTP', false],
  ['the socket', true],
])('over %s', (_, socket) => {
  it('equals the snapshot at every revision that it shows, through cuts in the network', async () => {
    const { room, remote, relay } = await served({}, undefined, { socket });
    await room.enter('a');
    const live = await remote.live();
    const shown = [];
    live.on('change', () => shown.push({ at: live.revision, occupants: [...live] }));
    const id = fc.constantFrom(...'abcdef');
    const operation = fc.oneof(
      fc.record({ op: fc.constant('enter'), id, data: fc.record({ n: fc.nat(3) }) }),
      fc.record({ op: fc.constant('leave'), id }),
    );
    let revision = 0;
    const batches = fc.sample(fc.array(operation, { minLength: 1, maxLength: 4 }), { seed: 1, numRuns: 100 });
    for (const [i, operations] of batches.entries()) {
      if (i % 20 === 10) relay.cut();
      if (i % 20 === 15) relay.mend();
      ({ revision } = await room.batch(operations));
      if (i % 20 === 19) await live.reached(revision);
    }
    expect(shown.map(({ at }) => at)).toEqual(Array.from({ length: revision - 1 }, (_, i) => i + 2));
    for (const { at, occupants } of shown) expect(occupants).toEqual((await room.snapshot({ at })).occupants);
  });

  it('starts afresh when the history that it needs is gone', async () => {
    const { room, remote, relay } = await served({}, undefined, { socket });
    await room.enter('dana');
    const live = await remote.live();
    relay.cut();
    await room.clear({ purge: true });
    await room.enter('ashley');
    relay.mend();
    expect(await once(live, 'change')).toMatchObject([
      { reset: true, entered: [{ id: 'ashley' }], left: [{ id: 'dana' }] },
    ]);
  });

  it('starts afresh in a new epoch, though the revision is the same', async () => {
    const { room, remote, relay } = await served({}, undefined, { socket });
    const other = await served({}, undefined, { socket });
    await room.enter('dana');
    const { epoch } = await other.room.enter('ashley');
    const live = await remote.live();
    relay.cut();
    relay.target = other.url;
    relay.mend();
    await once(live, 'change');
    expect([live.epoch, live.has('dana'), live.has('ashley')]).toEqual([epoch, false, true]);
  });

  it('follows only the people that it was asked to', async () => {
    const { room } = await served({}, undefined, { socket });
    await room.import([{ id: 'brett' }, { id: 'dana' }]);
    const live = await room.live({ id: ['dana', 'ashley'] });
    await room.enter('chris');
    await live.reached((await room.enter('ashley')).revision);
    expect([...live].map(({ id }) => id)).toEqual(['ashley', 'dana']);
  });

  it('has a snapshot that stays the same until the room changes, and tells subscribers', async () => {
    const { room, remote, relay } = await served({}, undefined, { socket });
    await room.enter('a');
    const [live, count] = [await remote.live(), await remote.liveCollect('mapping(id,toList())')];
    const { subscribe, getSnapshot } = live;
    const [first, firstResult] = [getSnapshot(), count.getSnapshot()];
    const told = [];
    const unsubscribe = subscribe(() => told.push([live.connected, getSnapshot() === first]));

    relay.cut();
    await Promise.all([once(live, 'disconnect'), once(count, 'disconnect')]);
    relay.mend();
    await Promise.all([once(live, 'reconnect'), once(count, 'reconnect')]);
    expect(count.getSnapshot()).toBe(firstResult);
    await live.reached((await room.enter('b')).revision);
    unsubscribe();
    await live.reached((await room.enter('c')).revision);

    expect(told).toEqual([
      [false, true],
      [true, true],
      [true, false],
    ]);
    expect([first, getSnapshot()].map((list) => list.map(({ id }) => id).join(''))).toEqual(['a', 'abc']);
  });

  it('has a live result that reports a problem, through a cut too, and goes on once the value has gone', async () => {
    const { room, remote, relay } = await served({}, undefined, { socket });
    await room.enter('a', { data: { n: 1 } });
    const sum = await remote.liveCollect('summing(data.n)', { every: 0.05 });
    const [[problem]] = await Promise.all([once(sum, 'problem'), room.enter('b', { data: { n: '1,200' } })]);
    expect(problem).toMatchObject({ status: 422, code: 'not-a-number' });
    await expect(room.liveCollect('summing(data.n)')).rejects.toMatchObject({ code: 'not-a-number' });
    relay.cut();
    relay.mend();
    await once(sum, 'reconnect');
    expect(sum.problem).toBe(problem);
    await Promise.all([once(sum, 'change'), room.leave('b')]);
    expect([sum.result, sum.problem]).toEqual([1, undefined]);
  });

  it("shows everyone else's changes from before an erasure that it missed, and then starts afresh", async () => {
    const { room, remote, relay } = await served({}, undefined, { socket });
    await room.enter('dana');
    const live = await remote.live();
    const steps = [];
    live.on('change', ({ reset, entered, left }) =>
      steps.push([reset, ...[...entered, ...left].map(({ id }) => id)]),
    );
    relay.cut();
    await room.enter('ashley');
    const { revision } = await room.leave('dana', { purge: true });
    relay.mend();
    await live.reached(revision);
    expect(steps).toEqual([
      [false, 'ashley'],
      [true, 'dana'],
    ]);
  });

  it('copies nothing for a change until the snapshot is asked for', async () => {
    const { room } = await served({}, undefined, { socket });
    const live = await room.live();
    const walks = vi.spyOn(live, Symbol.iterator);
    live.subscribe(() => {});
    for (const id of 'abc') await live.reached((await room.enter(id)).revision);
    expect(walks).not.toHaveBeenCalled();
    expect(live.getSnapshot()).toBe(live.getSnapshot());
    expect(walks).toHaveBeenCalledOnce();
  });
});
