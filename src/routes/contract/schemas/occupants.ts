import { Type } from 'typebox';
import {
  Count,
  conditional,
  Data,
  flag,
  LeaseName,
  Linger,
  nullable,
  Optional,
  oneOf,
  strict,
  Ttl,
  text,
  time,
  whole,
} from './fields.js';
import { RoomPath, WriteReply } from './rooms.js';

export const Occupant = strict({
  id: Type.String(),
  data: Data,
  enteredAt: time('When the occupant entered.'),
  revision: whole('The revision of its last change.'),
});

export const OccupantPath = strict({ ...RoomPath.properties, id: text("The occupant's id.") });

const occupantConditional = {
  ...conditional,
  ifOccupantRevision: Optional(whole('Answer 412 unless the occupant is at this revision; 0 means absent.')),
};

export const OccupantWriteQuery = strict(occupantConditional);

const Seq = Type.Integer({
  minimum: Number.MIN_SAFE_INTEGER,
  maximum: Number.MAX_SAFE_INTEGER,
  description:
    "The sender's own order for this id. The write is skipped unless it is above the highest seen.",
});

export const EnterQuery = strict({ seq: Optional(Seq), ...occupantConditional });

export const LeaveQuery = strict({
  lease: Optional(text('End only this lease.')),
  linger: Optional(Linger),
  seq: Optional(Seq),
  purge: Optional(flag('Erase the person from the room and from its history. It always takes a revision.')),
  ...occupantConditional,
});

export const EnterBody = strict({
  data: Optional(Data),
  ttl: Optional(nullable(Ttl)),
  lease: Optional(LeaseName),
});

export const UpdateBody = strict({ data: Data }, '`data` is a JSON merge patch (RFC 7396).');

export const OccupantReply = strict({ ...WriteReply.properties, occupant: Occupant });

export const SequencedReply = strict({
  ...WriteReply.properties,
  stale: Optional(Type.Literal(true, { description: 'The write was skipped, because of its `seq`.' })),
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

export const Operation = strict({
  op: oneOf(['enter', 'update', 'leave'], '`enter` is as PUT, `update` as PATCH and `leave` as DELETE.'),
  id: text("The occupant's id. An integer means its digits."),
  ...EnterBody.properties,
  linger: Optional(Linger),
  seq: Optional(Seq),
});

export const BatchBody = strict({ operations: Type.Array(Operation) });

export const BatchReply = strict({
  ...WriteReply.properties,
  count: Count,
  stale: Optional(
    Type.Array(Type.Integer(), {
      description: 'If any operation has a `seq`: the positions of those skipped, from 0.',
    }),
  ),
});
