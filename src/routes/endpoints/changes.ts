import { Type } from 'typebox';
import { Problem } from '../../model/problem.js';
import type { Feed, FeedOptions } from '../../room/feed/feed.js';
import { feedLines, resumePoint } from '../../room/feed/lines.js';
import type { Room } from '../../room/room.js';
import type { RoomSet } from '../../room/room-set.js';
import { callerOf } from '../access/caller.js';
import { READ_FEED } from '../access/needs.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { EVENTS, feedFormats } from '../reply/feed-formats.js';
import { NDJSON } from '../reply/list-formats.js';
import type { FeedSender } from '../reply/send-feed.js';
import { formatAsked } from '../request/negotiation.js';
import { type App, ROOM } from '../route.js';

type Start = { readonly epoch?: string; readonly after?: number; readonly from?: string };

const UNUSABLE_POSITION = ['epoch-changed', 'history-compacted', 'future-revision'];

export function changesRoute(app: App, rooms: RoomSet, feeds: FeedSender): void {
  const { heartbeatSeconds } = feeds;
  const formats = feedFormats(feedLines, (event) => {
    const position = resumePoint(event);
    return position === undefined ? undefined : `${rooms.epoch}:${position}`;
  });

  app.get(`${ROOM}/changes`, {
    config: { needs: READ_FEED },
    schema: {
      tags: ['History'],
      operationId: 'changes',
      summary: 'The room at one revision, and then every change',
      params: schemas.RoomPath,
      querystring: schemas.ChangesQuery,
      response: {
        200: described('A line, or a server-sent event, for each.', {
          [NDJSON]: schemas.FeedLine,
          [EVENTS]: Type.String(),
        }),
        ...problems,
      },
    },
    async handler(request, reply) {
      const { params, query, headers } = request;
      const room = rooms.room(params.room);
      const { follow = true, format, after, from, epoch, ...asked } = query;
      const kind = formatAsked(request, ['ndjson', 'sse']);
      const start = (kind === 'sse' && eventPosition(headers['last-event-id'])) || { after, from, epoch };
      const looksBack = (start.after ?? start.from) !== undefined;
      const pastSeconds = looksBack ? await callerOf(request).pastSecondsIn(room.name) : undefined;
      const options = { follow, heartbeatSeconds, pastSeconds, user: callerOf(request).user, ...asked };
      return feeds.send(reply, formats[kind], follow, () =>
        kind === 'sse' ? followOrStartAfresh(room, options, start) : room.follow({ ...options, ...start }),
      );
    },
  });
}

/** A browser cannot read an error, and would give up for good. From an unusable position it starts afresh. */
async function followOrStartAfresh(room: Room, options: FeedOptions, start: Start): Promise<Feed> {
  try {
    return await room.follow({ ...options, ...start });
  } catch (error) {
    if (error instanceof Problem && UNUSABLE_POSITION.includes(error.code)) return room.follow(options);
    throw error;
  }
}

/** An id that is not one of ours names no position, so the feed opens with the room. */
function eventPosition(header: string | string[] | undefined): Start | undefined {
  if (!header) return undefined;
  const [, epoch, revision] = /^(.+):(\d{1,16})$/.exec(String(header)) ?? [];
  return Number.isSafeInteger(Number(revision)) ? { epoch, after: Number(revision) } : {};
}
