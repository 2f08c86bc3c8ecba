import { type TProperties, Type } from 'typebox';
import { epoch, flag, format, Optional, oneOf, Revision, strict, time, whole } from './fields.js';
import { Occupant } from './occupants.js';
import { Problem } from './problem.js';

export const ChangesQuery = strict({
  after: Optional(whole('Send the changes after this revision, and no opening list.')),
  follow: Optional(flag('False ends the feed once it has caught up.')),
  id: Optional(Type.Array(Type.String(), { description: 'Only these occupants.' })),
  ...epoch,
  ...format('ndjson', 'sse'),
});

const line = <const Name extends string, Fields extends TProperties>(type: Name, fields: Fields) =>
  strict({ type: Type.Literal(type), ...fields });

const change = {
  revision: Revision,
  at: time('The time of the commit.'),
  occupant: Occupant,
  last: flag('True on the final line sent for this revision.'),
};

export const FeedLine = Type.Union([
  line('reset', { revision: Revision }),
  line('present', { occupant: Occupant }),
  line('synced', { revision: Revision }),
  line('enter', change),
  line('update', change),
  line('leave', {
    ...change,
    reason: oneOf(['left', 'expired'], 'Why the occupant is gone.'),
    lastSeenAt: Optional(time('The last renewal of an expired occupant.')),
  }),
  line('heartbeat', { revision: Revision }),
  line('error', { problem: Problem }),
]);
