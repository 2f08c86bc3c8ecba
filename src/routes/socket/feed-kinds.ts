import { feedLines } from '../../room/feed/lines.js';
import { resultLines } from '../../room/feed/results/published-result.js';
import type { ClientMessage } from '../contract/socket.js';
import type { Service } from '../service.js';
import { type FeedKind, linesSender } from './subscriptions.js';

const sendChanges = linesSender(feedLines);
const sendResults = linesSender(resultLines);

export function roomFeed({ rooms, heartbeatSeconds }: Service, message: ClientMessage<'follow'>) {
  const { type, ref, room: name, ...options } = message;
  const room = rooms.room(name);
  return feedKind({
    permit: (caller) => caller.permit({ action: 'read', room: room.name, ids: options.id }),
    open: (caller) =>
      room.follow({ ...options, heartbeatSeconds, pastSeconds: caller.pastSecondsIn(room.name) }),
    send: sendChanges,
    ends: options.follow === false,
  });
}

export function collectFeed({ rooms, heartbeatSeconds }: Service, message: ClientMessage<'collect'>) {
  const { type, ref, room: name, collector, ...options } = message;
  const room = rooms.room(name);
  return feedKind({
    permit: (caller) => caller.permit({ action: 'read', room: room.name }),
    open: () => room.followCollect(collector, { ...options, heartbeatSeconds }),
    send: sendResults,
    ends: false,
  });
}

const feedKind = <Event>(kind: FeedKind<Event>) => kind;
