// The messages of /v1/socket. docs/socket.md says what each does.
import { type Static, type TProperties, Type } from 'typebox';
import * as feeds from '../../calls/feeds.js';
import { Data, LeaseName, Optional, strict, text, whole } from '../../calls/fields.js';
import * as writes from '../../calls/writes.js';
import type { Occupant } from './schemas/occupants.js';
import type { Problem } from './schemas/problem.js';

const message = <const Name extends string, Fields extends TProperties>(type: Name, fields: Fields) =>
  strict({
    type: Type.Literal(type),
    ref: whole('Chosen by the client. Every answer to this message has it.'),
    ...fields,
  });

const room = text("The room's name.");
const person = { room, id: text("The occupant's id.") };

/** What a client may send, by `type`. */
export const CLIENT_MESSAGES = {
  auth: message('auth', { token: Optional(Type.String()) }),
  ping: message('ping', {}),
  join: message('join', { ...person, ...writes.join, ...writes.resuming }),
  update: message('update', { ...person, data: Data, ...writes.occupantConditions }),
  leave: message('leave', { ...person, lease: LeaseName, linger: writes.leave.linger }),
  // Its `ref` is that of a join, and only a refusal is answered.
  awareness: message('awareness', { awareness: Type.Unknown({ description: 'The whole value, or null.' }) }),
  follow: message('follow', { room, ...feeds.follow }),
  collect: message('collect', { room, collector: text('The collector, as text.'), ...feeds.followCollect }),
  followRooms: message('followRooms', feeds.followRooms),
  unfollow: message('unfollow', { feed: whole('The `ref` that opened it.') }),
};

export type MessageType = keyof typeof CLIENT_MESSAGES;
export type ClientMessage<Type extends MessageType = MessageType> = Static<(typeof CLIENT_MESSAGES)[Type]>;

interface InEpoch {
  epoch: string;
}

interface Written extends InEpoch {
  revision: number;
  changed: boolean;
}

/** What `ok` holds besides its `type` and `ref`, by the type of the message that it answers. */
export interface Replies {
  auth: InEpoch & { heartbeatSeconds: number; maxAwarenessBytes: number; expiresIn?: number };
  ping: object;
  join: Written & { entered: boolean; lease: string; occupant: Static<typeof Occupant> };
  update: Written & { occupant: Static<typeof Occupant> };
  leave: Written;
  follow: InEpoch & { revision: number };
  collect: InEpoch & { revision: number };
  followRooms: InEpoch;
  unfollow: object;
}

export type ServerMessage<Line = unknown> =
  | ({ type: 'ok'; ref: number } & Replies[keyof Replies])
  /** A refusal, or the end of a feed or a join. Without a `ref`, the socket closes next. With `of`, the join goes on. */
  | { type: 'error'; ref?: number; of?: 'awareness'; problem: Static<typeof Problem> }
  | { type: 'lines'; ref: number; lines: Line[] }
  /** A feed with `follow: false` has caught up. */
  | { type: 'end'; ref: number }
  /** A join's lease is gone. */
  | { type: 'lost'; ref: number; removed: boolean }
  | { type: 'heartbeat' };
