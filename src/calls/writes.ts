// The options of each write. Every door spreads them into its own schemas.
import { Type } from 'typebox';
import {
  Data,
  epoch,
  flag,
  LeaseName,
  Linger,
  nullable,
  Optional,
  oneOf,
  strict,
  Ttl,
  text,
  whole,
} from './fields.js';

export const conditions = {
  ifRevision: Optional(whole('Answer 412 unless the room is at this revision.')),
  ...epoch,
};

export const occupantConditions = {
  ...conditions,
  ifOccupantRevision: Optional(whole('Answer 412 unless the occupant is at this revision; 0 means absent.')),
  ifLease: Optional(text('Answer 404 unless the occupant holds this lease.')),
};

/** Where an enter or a leave stands among its sender's events. */
export const ordering = {
  seq: Optional(
    Type.Integer({
      minimum: Number.MIN_SAFE_INTEGER,
      maximum: Number.MAX_SAFE_INTEGER,
      description:
        "The sender's own order for this id. The write is skipped unless it is above the highest seen.",
    }),
  ),
  time: Optional(
    text('When it really happened, in ISO 8601 with a zone. Who is here follows the latest time.'),
  ),
};

/** What an enter states. */
export const entering = {
  data: Optional(Data),
  ttl: Optional(nullable(Ttl)),
  lease: Optional(LeaseName),
};

/** What makes an enter a join's return. */
export const resuming = {
  resume: Optional(
    strict(
      {
        lease: text('The lease that the join held. It ends once the new one is taken.'),
        revision: whole('A revision at which it was in the room.'),
        epoch: Optional(text('The epoch of that revision.')),
        reenter: Optional(
          flag('True enters even after a removal. False also stays out when that is not known.'),
        ),
      },
      'Answer 409 if the occupant has been removed since. Someone present keeps their data.',
    ),
  ),
};

export const leave = {
  lease: Optional(text('End only this lease.')),
  linger: Optional(Linger),
  ...ordering,
  purge: Optional(flag('Erase the person from the room and from its history. It always takes a revision.')),
  ...occupantConditions,
};

export const join = { data: entering.data, linger: leave.linger, ...epoch };

export const clear = { purge: Optional(flag('Drop the history too.')), ...conditions };

export const Operation = strict({
  op: oneOf(['enter', 'update', 'leave'], '`enter` is as PUT, `update` as PATCH and `leave` as DELETE.'),
  id: text("The occupant's id. An integer means its digits."),
  ...entering,
  linger: leave.linger,
  ...ordering,
});
