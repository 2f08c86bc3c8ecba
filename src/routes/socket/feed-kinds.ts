import { acrossLines } from '../../room/across/events.js';
import { feedLines } from '../../room/feed/lines.js';
import { resultLines } from '../../room/feed/results/published-result.js';
import type { RoomSet } from '../../room/room-set.js';
import type { Caller } from '../access/caller.js';
import { isHeadCount } from '../access/needs.js';
import type { ClientMessage } from '../contract/socket.js';
import type { Source } from '../reply/pump.js';
import { SharedMessage } from './shared-message.js';

/** What a message asks to follow. */
export interface FeedKind<Event = unknown> {
  /** Throws unless the caller may. It is asked again with each new token, and when the host's rule is. */
  permit(caller: Caller): Promise<void> | undefined;
  open(caller: Caller): Promise<Source<Event>>;
  encode(events: readonly Event[], ref: number): SharedMessage;
  /** True if it ends once it has caught up. Otherwise an end means that the rooms are closing. */
  readonly ends: boolean;
}

const encodeChanges = encoderOf(feedLines);
const encodeAcross = encoderOf(acrossLines);
const encodeResults = encoderOf(resultLines);

export function feedKindOf(
  message: ClientMessage<'follow' | 'collect' | 'followRooms'>,
  rooms: RoomSet,
  heartbeatSeconds: number,
): FeedKind {
  if (message.type === 'follow') return roomFeed(message, rooms, heartbeatSeconds);
  if (message.type === 'collect') return collectFeed(message, rooms, heartbeatSeconds);
  return acrossFeed(message, rooms, heartbeatSeconds);
}

function roomFeed(message: ClientMessage<'follow'>, rooms: RoomSet, heartbeatSeconds: number): FeedKind {
  const { type, ref, room: name, ...options } = message;
  const room = rooms.room(name);
  return {
    permit: (caller) => caller.permit({ action: 'read', room: room.name, ids: options.id }),
    async open(caller) {
      const looksBack = (options.after ?? options.from) !== undefined;
      const pastSeconds = looksBack ? await caller.pastSecondsIn(room.name) : undefined;
      return room.follow({ ...options, heartbeatSeconds, pastSeconds, user: caller.user });
    },
    encode: encodeChanges,
    ends: options.follow === false,
  };
}

function collectFeed(message: ClientMessage<'collect'>, rooms: RoomSet, heartbeatSeconds: number): FeedKind {
  const { type, ref, room: name, collector, ...options } = message;
  const action = isHeadCount({ collector, ...options }) ? 'count' : 'read';
  const room = rooms.room(name);
  return {
    permit: (caller) => caller.permit({ action, room: room.name }),
    open: ({ user }) => room.followCollect(collector, { ...options, heartbeatSeconds, user }),
    encode: encodeResults,
    ends: false,
  };
}

/** Any token may open it. Each new token decides again which rooms it shows. */
function acrossFeed(
  message: ClientMessage<'followRooms'>,
  rooms: RoomSet,
  heartbeatSeconds: number,
): FeedKind {
  const { type, ref, ...options } = message;
  let latest: Caller;
  let feed: Awaited<ReturnType<RoomSet['follow']>> | undefined;
  return {
    permit(caller) {
      latest = caller;
      return void feed?.replacePermit(caller.acrossRooms);
    },
    async open(caller) {
      feed = await rooms.follow({ ...options, heartbeatSeconds }, caller.acrossRooms);
      if (latest !== caller) feed.replacePermit(latest.acrossRooms);
      return feed;
    },
    encode: encodeAcross,
    ends: options.follow === false,
  };
}

/** Consumers that keep up are all given the same chunk, so it is encoded once. */
function encoderOf<Event>(linesOf: (events: readonly Event[]) => string[]): FeedKind<Event>['encode'] {
  const encoded = new WeakMap<readonly Event[], SharedMessage>();
  return (events, ref) => {
    let message = encoded.get(events);
    if (!message) {
      message = new SharedMessage(ref, linesOf(events));
      encoded.set(events, message);
    }
    return message;
  };
}
