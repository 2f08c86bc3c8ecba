import { Type } from 'typebox';
import * as writes from '../../../calls/writes.js';
import { Data, nullable, Optional, strict, text, time, whole } from './fields.js';
import { RoomPath, WriteReply } from './rooms.js';

export const Occupant = strict({
  id: Type.String(),
  data: Data,
  enteredAt: time('When the occupant entered.'),
  revision: whole('The revision of its last change.'),
});

export const OccupantPath = strict({ ...RoomPath.properties, id: text("The occupant's id.") });

export const OccupantWriteQuery = strict(writes.occupantConditions);

export const EnterQuery = strict({ ...writes.ordering, ...writes.occupantConditions });

export const EnterBody = strict({ ...writes.entering, ...writes.resuming });

export const LeaveQuery = strict(writes.leave);

export const UpdateBody = strict({ data: Data }, '`data` is a JSON merge patch (RFC 7396).');

export const OccupantReply = strict({ ...WriteReply.properties, occupant: Occupant });

export const SequencedReply = strict({
  ...WriteReply.properties,
  stale: Optional(
    Type.Literal(true, { description: 'The write changed nothing now, because of its `seq` or `time`.' }),
  ),
});

export const ReenterReply = strict(
  { ...SequencedReply.properties, occupant: Optional(Occupant) },
  'Only a stale enter of someone absent has no `occupant`.',
);

export const LeasesReply = strict({
  leases: Type.Array(
    strict({
      lease: nullable(text('Null for the unnamed lease.')),
      ttl: nullable(Type.Number({ minimum: 0, description: 'In seconds, and 0 for a lease that lingers.' })),
      expiresAt: nullable(time('Null for a lease without a ttl.')),
    }),
  ),
});

export const { Operation } = writes;

export const BatchBody = strict({ operations: Type.Array(Operation) });

export const BatchReply = strict({
  ...WriteReply.properties,
  count: Optional(whole("The room's head count. It is left out for a token that may only join.")),
  stale: Optional(
    Type.Array(Type.Integer(), {
      description: 'If any operation has a `seq` or a `time`: the positions of the stale ones, from 0.',
    }),
  ),
});
