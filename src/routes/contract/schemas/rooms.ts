import { Type } from 'typebox';
import * as reads from '../../../calls/reads.js';
import * as writes from '../../../calls/writes.js';
import { Capacity, Changed, Count, epoch, nullable, Optional, Revision, strict, text } from './fields.js';

export const RoomPath = strict({ room: text("The room's name.") });

export const EpochQuery = strict(epoch);

export const WriteQuery = strict(writes.conditions);

export const ClearQuery = strict(writes.clear);

export const RoomsQuery = strict({
  ...reads.listRooms,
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
