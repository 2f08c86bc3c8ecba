// The messages of /v1/socket. docs/socket.md says what each does.
import { type Static, type TProperties, Type } from 'typebox';
import { ResumeBody } from './schemas/across.js';
import { ChangesQuery } from './schemas/feed.js';
import { Data, flag, LeaseName, Linger, Optional, Revision, strict, text, whole } from './schemas/fields.js';
import { CollectQuery } from './schemas/lists.js';
import { type Occupant, OccupantWriteQuery } from './schemas/occupants.js';
import type { Problem } from './schemas/problem.js';

const message = <const Name extends string, Fields extends TProperties>(type: Name, fields: Fields) =>
  strict({
    type: Type.Literal(type),
    ref: whole('Chosen by the client. Every answer to this message has it.'),
    ...fields,
  });

const room = text("The room's name.");
const person = { room, id: text("The occupant's id.") };
const conditions = OccupantWriteQuery.properties;
const { format: _feedFormat, ...feed } = ChangesQuery.properties;
const { format, follow, consistency, at, wait, over, from, to, id, by, ...collect } = CollectQuery.properties;

/** What a client may send, by `type`. */
export const CLIENT_MESSAGES = {
  auth: message('auth', { token: Optional(Type.String()) }),
  ping: message('ping', {}),
  join: message('join', {
    ...person,
    data: Optional(Data),
    linger: Optional(Linger),
    epoch: conditions.epoch,
    resume: Optional(
      strict({
        lease: LeaseName,
        epoch: Type.String(),
        revision: Revision,
        reenter: Optional(flag('False refuses the join if someone has removed the occupant since.')),
      }),
    ),
  }),
  update: message('update', { ...person, data: Data, ...conditions }),
  leave: message('leave', { ...person, lease: LeaseName, linger: Optional(Linger) }),
  follow: message('follow', { room, ...feed }),
  collect: message('collect', { room, ...collect }),
  followRooms: message('followRooms', ResumeBody.properties),
  unfollow: message('unfollow', { feed: whole('The `ref` that opened it.') }),
};

export type MessageType = keyof typeof CLIENT_MESSAGES;
export type ClientMessage<Type extends MessageType = MessageType> = Static<(typeof CLIENT_MESSAGES)[Type]>;

interface Written {
  revision: number;
  changed: boolean;
}

/** What `ok` holds besides its `type` and `ref`, by the type of the message that it answers. */
export interface Replies {
  auth: { epoch: string; heartbeatSeconds: number; expiresIn?: number };
  ping: object;
  join: Written & { entered: boolean; lease: string; occupant: Static<typeof Occupant> };
  update: Written & { occupant: Static<typeof Occupant> };
  leave: Written;
  follow: { revision: number };
  collect: { revision: number };
  followRooms: object;
  unfollow: object;
}

export type ServerMessage<Line = unknown> =
  | ({ type: 'ok'; ref: number } & Replies[MessageType])
  /** A refusal, or the end of a feed or a join. Without a `ref`, the socket closes next. */
  | { type: 'error'; ref?: number; problem: Static<typeof Problem> }
  | { type: 'lines'; ref: number; lines: Line[] }
  /** A feed with `follow: false` has caught up. */
  | { type: 'end'; ref: number }
  /** A join's lease is gone. */
  | { type: 'lost'; ref: number; removed: boolean }
  | { type: 'heartbeat' };
