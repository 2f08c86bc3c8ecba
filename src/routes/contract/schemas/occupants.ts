import { Type } from 'typebox';
import {
  Count,
  conditional,
  Data,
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

export const LeaveQuery = strict({
  lease: Optional(text('End only this lease.')),
  linger: Optional(Linger),
  ...occupantConditional,
});

export const EnterBody = strict({
  data: Optional(Data),
  ttl: Optional(nullable(Ttl)),
  lease: Optional(LeaseName),
});

export const UpdateBody = strict({ data: Data }, '`data` is a JSON merge patch (RFC 7396).');

export const OccupantReply = strict({ ...WriteReply.properties, occupant: Occupant });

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
});

export const BatchBody = strict({ operations: Type.Array(Operation) });

export const BatchReply = strict({ ...WriteReply.properties, count: Count });
