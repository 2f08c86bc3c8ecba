import { type TProperties, Type } from 'typebox';
import * as feeds from '../../../calls/feeds.js';
import { flag, format, Optional, oneOf, Revision, strict, text, time } from './fields.js';
import { Occupant } from './occupants.js';
import { Problem } from './problem.js';

export const ChangesQuery = strict({ ...feeds.follow, ...format('ndjson', 'sse') });

const line = <const Name extends string, Fields extends TProperties>(type: Name, fields: Fields) =>
  strict({ type: Type.Literal(type), ...fields });

/** `select` may leave out all but the id. */
const Followed = strict({ ...Type.Partial(Occupant).properties, id: Occupant.properties.id });

const change = {
  revision: Revision,
  at: time('The time of the commit.'),
  occupant: Followed,
  last: flag('True on the final line sent for this revision.'),
};

export const FeedLine = Type.Union([
  line('reset', { revision: Revision }),
  line('present', { occupant: Followed }),
  line('synced', { revision: Revision }),
  line('enter', change),
  line('update', { ...change, previous: Optional(Followed) }),
  line('leave', {
    ...change,
    reason: oneOf(['left', 'expired', 'filtered'], 'Why the occupant is gone.'),
    erased: Optional(
      Type.Literal(true, {
        description: 'The person was erased, and `occupant` has only `id`. They may not have been present.',
      }),
    ),
    lastSeenAt: Optional(time('The last renewal of an expired occupant.')),
    lingered: Optional(flag('True if the last lease ended by lingering.')),
  }),
  line('awareness', {
    id: Occupant.properties.id,
    lease: text('The lease whose value this is.'),
    awareness: Type.Union([Occupant.properties.data, Type.Null()], {
      description: 'The whole value, or null when it has ended.',
    }),
  }),
  line('heartbeat', { revision: Revision }),
  line('error', { problem: Problem }),
]);

export const ResultLine = Type.Union([
  line('result', { revision: Revision, result: Type.Unknown() }),
  line('problem', { revision: Revision, problem: Problem }),
  line('heartbeat', { revision: Revision }),
  line('error', { problem: Problem }),
]);
