import type { RoomClient } from 'roomstream/client';
import { confirmed } from '../confirm.js';
import { h } from '../dom.js';
import type { Session } from '../session.js';

/** Each action names its person and asks first. It gives the reply, or nothing if it was cancelled. */
export function actionsOn({ client, epoch }: Session, room: RoomClient, signal: AbortSignal) {
  const ask = (action: string, [before, id, after]: [string, string, string], effect: string) =>
    confirmed(signal, action, h('h2', {}, before, h('bdi', {}, id), after), h('p', {}, effect));

  return {
    async remove(id: string) {
      const effect = 'They leave this room on every tab and device. Their history stays.';
      if (await ask('Remove', ['Remove ', id, '?'], effect)) return room.leave(id, { epoch });
      return undefined;
    },
    async erase(id: string) {
      const effect = 'They leave, and all that this room has kept of them is deleted. This cannot be undone.';
      if (await ask('Erase', ['Erase ', id, '?'], effect)) return room.leave(id, { purge: true, epoch });
      return undefined;
    },
    async withdrawTokens(id: string) {
      const effect =
        'Every token that was signed for them so far stops working, in all rooms. Later ones work.';
      if (await ask('Withdraw', ['Withdraw the tokens of ', id, '?'], effect))
        return client.withdrawTokens(id);
      return undefined;
    },
  };
}

export type Actions = ReturnType<typeof actionsOn>;
