// A page's code. types.test.ts compiles it against the built package, as an app without @types/node would.
import { Client, PresenceClient } from 'roomstream/client';
import { useLive, useLiveCollect, usePresence } from 'roomstream/react';

const room = new PresenceClient('/').room<{ name: string }, { typing: boolean }>('doc');
const me = await room.join({ awareness: { typing: false } });
me.on('reenter', ({ data }) => data.name satisfies string);
me.setAwareness({ typing: true });
// @ts-expect-error: not a field of this room's awareness
me.setAwareness({ tpying: true });

const live = await room.live({ awareness: true });
live.on('change', ({ entered }) => entered[0].awareness[me.lease].typing satisfies boolean);
// @ts-expect-error: no such event
live.on('chnage', () => {});

(await new Client('/')
  .room('doc')
  .stream()
  .map(({ id }) => id)
  .toArray()) satisfies string[];

export function useEverything() {
  const { self, others } = usePresence(room, { awareness: { typing: false } });
  self?.data.name satisfies string | undefined;
  Object.values(others[0].awareness)[0].typing satisfies boolean;
  // @ts-expect-error: awareness was not asked for
  useLive(room).occupants[0].awareness;
  return useLiveCollect<number>(room, 'counting()').result satisfies number | undefined;
}
