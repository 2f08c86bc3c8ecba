import type { AcrossFeed } from '../../room/across/across-feed.js';
import { type AcrossEvent, acrossLines } from '../../room/across/events.js';
import type { FeedEvent } from '../../room/feed/events.js';
import { feedLines } from '../../room/feed/lines.js';
import { type ResultEvent, resultLines } from '../../room/feed/results/published-result.js';
import type { Caller } from '../access/caller.js';
import { permitOf } from '../access/permit.js';
import type { ClientMessage } from '../contract/socket.js';
import type { Service } from '../service.js';
import { type FeedKind, linesSender } from './subscriptions.js';

const sendChanges = linesSender(feedLines);
const sendAcross = linesSender(acrossLines);
const sendResults = linesSender(resultLines);

export function roomFeed(
  { rooms, heartbeatSeconds }: Service,
  message: ClientMessage<'follow'>,
): FeedKind<FeedEvent> {
  const { type, ref, room: name, ...options } = message;
  const room = rooms.room(name);
  return {
    permit: (caller) => caller.permit({ action: 'read', room: room.name, ids: options.id }),
    open: (caller) =>
      room.follow({ ...options, heartbeatSeconds, pastSeconds: caller.pastSecondsIn(room.name) }),
    send: sendChanges,
    ends: options.follow === false,
  };
}

export function collectFeed(
  { rooms, heartbeatSeconds }: Service,
  message: ClientMessage<'collect'>,
): FeedKind<ResultEvent> {
  const { type, ref, room: name, collector, ...options } = message;
  const room = rooms.room(name);
  return {
    permit: (caller) => caller.permit({ action: 'read', room: room.name }),
    open: () => room.followCollect(collector, { ...options, heartbeatSeconds }),
    send: sendResults,
    ends: false,
  };
}

/** Any token may open it. Each new token decides again which rooms it shows. */
export function acrossFeed(
  { rooms, heartbeatSeconds }: Service,
  message: ClientMessage<'followRooms'>,
): FeedKind<AcrossEvent> {
  const { type, ref, ...options } = message;
  let latest: Caller;
  let feed: AcrossFeed | undefined;
  return {
    permit(caller) {
      latest = caller;
      return void feed?.replacePermit(permitOf(caller));
    },
    async open(caller) {
      feed = await rooms.follow({ ...options, heartbeatSeconds }, permitOf(caller));
      if (latest !== caller) feed.replacePermit(permitOf(latest));
      return feed;
    },
    send: sendAcross,
    ends: options.follow === false,
  };
}
