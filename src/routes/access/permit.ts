import { EVERYWHERE, type Permit } from '../../room/across/scope.js';
import type { Caller } from './caller.js';

/** What a caller may read across rooms. */
export function permitOf(caller: Caller): Permit {
  if (caller.readsAll) return EVERYWHERE;
  return {
    under: (prefix) => caller.grant.readableUnder(prefix),
    may: (room, ids) => caller.may({ action: 'read', room, ids }),
    pastSecondsIn: (room) => caller.pastSecondsIn(room),
  };
}
