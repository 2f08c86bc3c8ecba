import { Type } from 'typebox';
import { Problem } from '../../model/problem.js';
import type { Feed, FeedOptions } from '../../room/feed/feed.js';
import { feedLines, resumePoint } from '../../room/feed/lines.js';
import type { Room } from '../../room/room.js';
import { callerOf } from '../access/caller.js';
import { READ_FEED } from '../access/needs.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { EVENTS, feedFormats } from '../reply/feed-formats.js';
import { NDJSON } from '../reply/list-formats.js';
import { sendFeed } from '../reply/send-feed.js';

import { formatAsked } from '../request/negotiation.js';
import { type App, ROOM, type Service } from '../service.js';

type Start = { readonly epoch?: string; readonly after?: number; readonly from?: string };

const UNUSABLE_POSITION = ['history-compacted', 'future-revision'];

export function changesRoute(app: App, service: Service): void {
  const { rooms, heartbeatSeconds } = service;
  const { ndjson, sse } = feedFormats(feedLines, (event) => {
    const position = resumePoint(event);
    return position === undefined ? undefined : `${rooms.epoch}:${position}`;
  });

  app.get(`${ROOM}/changes`, {
    config: { needs: READ_FEED, checksEpoch: true },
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
      const { follow = true, id, where, select, previous } = query;
      const pastSeconds = callerOf(request).pastSecondsIn(room.name);
      const options = { follow, id, where, select, previous, heartbeatSeconds, pastSeconds };

      if (formatAsked(request, ['ndjson', 'sse']) === 'ndjson') {
        const { after, from, epoch } = query;
        return sendFeed(service, reply, ndjson, follow, () =>
          room.follow({ ...options, after, from, epoch }),
        );
      }
      const { epoch = rooms.epoch, after, from }: Start = eventPosition(headers['last-event-id']) ?? query;
      const start = epoch === rooms.epoch ? { after, from } : {};
      return sendFeed(service, reply, sse, follow, () => followOrStartAfresh(room, options, start));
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
function eventPosition(
  header: string | string[] | undefined,
): { epoch?: string; after?: number } | undefined {
  if (!header) return undefined;
  const [, epoch, revision] = /^(.+):(\d{1,15})$/.exec(String(header)) ?? [];
  return revision === undefined ? {} : { epoch, after: Number(revision) };
}
