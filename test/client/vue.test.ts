import { expect, it } from 'vitest';
import { reactive, ref } from 'vue';
import { served } from './served.js';

it("a client, a room, a join and live copies work inside Vue's ref() and reactive()", async () => {
  const client = ref((await served({}, undefined, { socket: true })).remoteClient);
  const room = ref(client.value.room('r'));
  const state = reactive({
    me: await room.value.join('dana'),
    live: await room.value.live(),
    count: await room.value.liveCollect('counting()'),
  });
  await state.live.reached((await state.me.update({ hat: true })).revision);
  expect([...state.live]).toMatchObject([{ id: 'dana', data: { hat: true } }]);
  expect(state.count.result).toBe(1);
  expect((await room.value.snapshot()).count).toBe(1);
  await client.value.close();
});
