import { Type } from 'typebox';
import {
  Capacity,
  Changed,
  Count,
  conditional,
  epoch,
  flag,
  nullable,
  Optional,
  Revision,
  strict,
  text,
  whole,
} from './fields.js';

export const RoomPath = strict({ room: text("The room's name.") });

export const EpochQuery = strict(epoch);

export const WriteQuery = strict(conditional);

export const ClearQuery = strict({ purge: Optional(flag('Drop the history too.')), ...conditional });

export const RoomsQuery = strict({
  prefix: Optional(text('Only rooms whose name starts with this.')),
  after: Optional(text('Start after this name.')),
  occupied: Optional(flag('Leave out the empty rooms.')),
  sort: Optional(text('`room`, `count`, `capacity` or `revision`; `-count` puts the fullest first.')),
  skip: Optional(whole('Drop this many rooms.')),
  limit: Optional(
    Type.Integer({ minimum: 1, maximum: 10_000, description: 'Rooms a page; 1,000 by default.' }),
  ),
});

export const CapacityBody = strict({ capacity: Capacity });

export const WriteReply = strict({ revision: Revision, changed: Changed });

export const RoomReply = strict({
  room: Type.String(),
  revision: Revision,
  count: Count,
  capacity: Capacity,
});

export const RoomsReply = strict({
  rooms: Type.Array(RoomReply),
  next: nullable(text('The URL of the next page, or null on the last.')),
});
