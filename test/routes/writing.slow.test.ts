import { describe, expect, test } from 'vitest';
import { serve } from '../support/http.js';
import { stores } from '../support/stores.js';

describe.each(stores)('on the $name store', ({ open }) => {
  const start = async () => serve({ store: await open() });

  test('enter, restate, patch, read and leave', async () => {
    const { call, get, rooms } = await start();
    const entered = await call('PUT', 'r/occupants/dana', { data: { team: 'red', desk: 1 } });
    const occupant = {
      id: 'dana',
      data: { team: 'red', desk: 1 },
      enteredAt: entered.body.occupant.enteredAt,
      revision: 1,
    };
    expect(entered).toMatchObject({ status: 201, headers: { 'room-epoch': rooms.epoch } });
    expect(entered.body).toEqual({ revision: 1, changed: true, occupant });
    expect(await call('PUT', 'r/occupants/dana')).toMatchObject({
      status: 200,
      body: { revision: 1, changed: false, occupant },
    });
    const patched = { ...occupant, data: { team: 'blue' }, revision: 2 };
    expect(
      (await call('PATCH', 'r/occupants/dana', { data: { team: 'blue', desk: null } })).body.occupant,
    ).toEqual(patched);
    expect(await get('r/occupants/dana')).toMatchObject({ body: patched, headers: { 'room-revision': '2' } });
    expect((await call('DELETE', 'r/occupants/dana')).body).toEqual({ revision: 3, changed: true });
    expect((await call('DELETE', 'r/occupants/dana')).body).toEqual({ revision: 3, changed: false });
    for (const reply of [
      await get('r/occupants/dana'),
      await call('PATCH', 'r/occupants/dana', { data: {} }),
    ]) {
      expect(reply).toMatchObject({ status: 404, body: { code: 'not-in-room' } });
    }
    expect((await get('r')).body).toEqual({ room: 'r', revision: 3, count: 0, capacity: null });
  });

  test('odd names are ordinary, are normalised, and sort by code point', async () => {
    const { call, get } = await start();
    const names = ['"q"\\', '007', '50%', '__proto__', 'a b+c?#', 'a/b', 'é', '\uff21', '😀'.repeat(64)];
    for (const name of names.toReversed()) {
      const path = encodeURIComponent(name.normalize('NFD'));
      expect((await call('PUT', `r/occupants/${path}`, { data: { [name]: '\0\n\ud800' } })).status).toBe(201);
      await call('PUT', `x${encodeURIComponent(name.slice(0, 20))}/occupants/dana`);
    }
    expect((await get('r/stream')).body.map(({ id, data }) => [id, Object.entries(data)])).toEqual(
      names.map((name) => [name, [[name, '\0\n\ufffd']]]),
    );
    expect((await get('/v1/rooms?prefix=x')).body.rooms.map(({ room }) => room)).toEqual(
      names.map((name) => `x${name.slice(0, 20)}`),
    );
  });

  test('a batch is one revision or nothing, and an integer id means its digits', async () => {
    const { call, get } = await start();
    const operations =
      '[{"op":"enter","id":7},{"op":"enter","id":12345678901234567891},{"op":"update","id":"7","data":{"a":1}}]';
    expect((await call('POST', 'r/batch', `{"operations":${operations}}`)).body).toEqual({
      revision: 1,
      changed: true,
      count: 2,
    });
    const refused = await call('POST', 'r/batch', {
      operations: [
        { op: 'leave', id: '7' },
        { op: 'update', id: 'nobody', data: {} },
      ],
    });
    expect(refused).toMatchObject({ status: 404, body: { code: 'not-in-room', operation: 1 } });
    expect((await get('r/stream')).body).toMatchObject([
      { id: '12345678901234567891' },
      { id: '7', data: { a: 1 } },
    ]);
  });

  test('conditions hold on every write', async () => {
    const { call, get, rooms } = await start();
    expect(
      (await call('PUT', `r/occupants/dana?ifRevision=0&ifOccupantRevision=0&epoch=${rooms.epoch}`)).status,
    ).toBe(201);
    const writes = [
      ['PUT', 'r/occupants/dana', { data: { a: 1 } }],
      ['PATCH', 'r/occupants/dana', { data: { a: 1 } }],
      ['DELETE', 'r/occupants/dana'],
      ['POST', 'r/batch', { operations: [{ op: 'leave', id: 'dana' }] }],
      ['POST', 'r/occupants', '{"id":"ashley"}'],
      ['PUT', 'r', { capacity: 1 }],
      ['DELETE', 'r'],
    ];
    for (const [method, path, body] of writes) {
      expect(await call(method, `${path}?ifRevision=0`, body)).toMatchObject({
        status: 412,
        body: { code: 'revision-mismatch' },
      });
      expect(await call(method, `${path}?ifRevision=1&epoch=other`, body)).toMatchObject({
        status: 410,
        body: { code: 'epoch-changed' },
      });
      if (path.endsWith('dana'))
        expect((await call(method, `${path}?ifOccupantRevision=0`, body)).status).toBe(412);
    }
    expect((await get('r')).body).toEqual({ room: 'r', revision: 1, count: 1, capacity: null });
    const racing = await Promise.all(
      ['a', 'b', 'c', 'd'].map((id) => call('PUT', `r/occupants/${id}?ifRevision=1`)),
    );
    expect(racing.map(({ status }) => status).sort()).toEqual([201, 412, 412, 412]);
  });

  test('of 1,000 racing for 10 places exactly 10 get in', async () => {
    const { call, get } = await start();
    expect((await call('PUT', 'r', { capacity: 10 })).body).toEqual({
      room: 'r',
      revision: 0,
      count: 0,
      capacity: 10,
    });
    const runners = Array.from({ length: 100 }, async (_, lane) => {
      const codes = [];
      for (let turn = 0; turn < 10; turn++)
        codes.push((await call('PUT', `r/occupants/${lane}-${turn}`)).body.code ?? 'in');
      return codes;
    });
    expect((await Promise.all(runners)).flat().sort()).toEqual([
      ...Array(10).fill('in'),
      ...Array(990).fill('room-full'),
    ]);

    await call('PUT', 'r', { capacity: 5 });
    const [{ id }] = (await get('r/stream')).body;
    expect((await call('PUT', `r/occupants/${id}`, { data: { a: 1 }, ttl: 600 })).status).toBe(200);
    const swap = [
      { op: 'enter', id: 'ashley' },
      { op: 'leave', id },
    ];
    expect((await call('POST', 'r/batch', { operations: swap })).body).toMatchObject({
      changed: true,
      count: 10,
    });
    expect((await call('POST', 'r/occupants', '{"id":"brett"}')).status).toBe(409);
    await call('PUT', 'r', { capacity: null });
    expect((await call('PUT', 'r/occupants/brett')).status).toBe(201);
  });

  test('several tabs are one person', async () => {
    const { call, get } = await start();
    await call('PUT', 'r/occupants/dana');
    await call('POST', 'r/batch', { operations: [{ op: 'enter', id: 'dana', lease: 'tab', ttl: 600.5 }] });
    expect((await get('r/occupants/dana/leases')).body.leases).toEqual([
      { lease: null, ttl: null, expiresAt: null },
      { lease: 'tab', ttl: 600.5, expiresAt: expect.stringMatching(/^2\d+-.*Z$/) },
    ]);
    expect((await call('DELETE', 'r/occupants/dana?lease=tab')).body).toEqual({
      revision: 1,
      changed: false,
    });
    await call('PUT', 'r/occupants/dana', { lease: 'tab' });
    expect((await call('DELETE', 'r/occupants/dana')).body).toEqual({ revision: 2, changed: true });
    expect((await get('r/occupants/dana/leases')).status).toBe(404);
  });

  test('a cleared room keeps its revision, and a purged one is forgotten', async () => {
    const { call, get } = await start();
    for (const room of ['a', 'b', 'c']) await call('PUT', `${room}/occupants/dana`);
    expect((await call('DELETE', 'a')).body).toEqual({ revision: 2, changed: true });
    expect((await call('DELETE', 'b?purge=true')).body).toEqual({ revision: 2, changed: true });
    const first = (await get('/v1/rooms?limit=1')).body;
    expect(first.rooms).toEqual([{ room: 'a', revision: 2, count: 0, capacity: null }]);
    expect((await get(first.next)).body).toEqual({
      rooms: [{ room: 'c', revision: 1, count: 1, capacity: null }],
      next: null,
    });
    expect(await get('b/snapshot?at=1')).toMatchObject({
      status: 410,
      body: { code: 'history-compacted', oldestRevision: 2 },
    });
    expect((await call('PUT', 'b/occupants/dana')).body.revision).toBe(3);
  });
});
