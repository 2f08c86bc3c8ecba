import { randomInt } from 'node:crypto';
import type { FastifyReply } from 'fastify';
import { Type } from 'typebox';
import { jsonText } from '../../model/json-text.js';
import { Problem } from '../../model/problem.js';
import type { FeedEvent } from '../../room/feed/events.js';
import type { Feed, FeedOptions } from '../../room/feed/feed.js';
import { feedLines, resumePoint } from '../../room/feed/lines.js';
import type { Room } from '../../room/room.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { NDJSON } from '../reply/list-formats.js';
import { documentOf, logProblem, problemOf } from '../reply/problems.js';
import { type Format, send } from '../reply/send.js';
import { formatAsked } from '../request/negotiation.js';
import { type App, ROOM, type Service } from '../service.js';

const EVENTS = 'text/event-stream';
const UNUSABLE_POSITION = ['history-compacted', 'future-revision'];

export function changesRoute(app: App, service: Service): void {
  const { rooms, heartbeatSeconds } = service;
  const lines = feedFormat(NDJSON, '', (text) => `${text}\n`);
  const events = feedFormat(EVENTS, 'retry: 1000\n\n', (text, position) =>
    position === undefined ? `data: ${text}\n\n` : `id: ${rooms.epoch}:${position}\ndata: ${text}\n\n`,
  );

  app.get(`${ROOM}/changes`, {
    config: { checksEpoch: true },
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
      const options = { follow: query.follow ?? true, id: query.id, heartbeatSeconds };
      if (formatAsked(request, ['ndjson', 'sse']) === 'ndjson') {
        using feed = await room.follow({ ...options, after: query.after, epoch: query.epoch });
        return await send(service, reply, feed.events(), lines, headersOf(feed, options));
      }
      try {
        const { epoch = rooms.epoch, after } = eventPosition(headers['last-event-id']) ?? query;
        using feed = await followOrStartAfresh(room, options, epoch === rooms.epoch ? after : undefined);
        await send(service, reply, feed.events(), events, headersOf(feed, options));
      } catch (error) {
        return askToRetry(error, reply, events);
      }
    },
  });
}

function headersOf({ revision }: Feed, { follow }: FeedOptions) {
  return {
    'room-consistency': 'snapshot',
    'room-revision': revision,
    'cache-control': 'no-store, no-transform',
    'x-accel-buffering': 'no',
    vary: 'accept',
    // A followed feed ends only when the server stops, and a connection left open would hold that up.
    ...(follow && { connection: 'close' }),
  };
}

/** A browser cannot read an error, and would give up for good. From an unusable position it starts afresh. */
async function followOrStartAfresh(
  room: Room,
  options: FeedOptions,
  after: number | undefined,
): Promise<Feed> {
  try {
    return await room.follow({ ...options, after });
  } catch (error) {
    if (error instanceof Problem && UNUSABLE_POSITION.includes(error.code)) return room.follow(options);
    throw error;
  }
}

/**
 * `EventSource` gives up for good on any status but 200. So a refusal that will pass is sent as a feed
 * that holds one `error` event and ends, after which the browser tries again from where it was.
 */
function askToRetry(error: unknown, reply: FastifyReply, events: Format<FeedEvent>): FastifyReply {
  const problem = problemOf(error);
  if (problem.status !== 429 && problem.status < 500) throw error;
  logProblem(problem, reply.request);
  // The spread keeps browsers that were refused together from returning together.
  const retry = `retry: ${randomInt(1000, 3000)}\n\n`;
  return reply.type(events.contentType).send(retry + events.failure?.(problem));
}

/** An id that is not one of ours names no position, so the feed opens with the room. */
function eventPosition(
  header: string | string[] | undefined,
): { epoch?: string; after?: number } | undefined {
  if (!header) return undefined;
  const [, epoch, revision] = /^(.+):(\d{1,15})$/.exec(String(header)) ?? [];
  return revision === undefined ? {} : { epoch, after: Number(revision) };
}

function feedFormat(
  contentType: string,
  opening: string,
  frame: (text: string, position?: number) => string,
): Format<FeedEvent> {
  // Consumers that keep up are all given the same chunk, so it is encoded once.
  const encoded = new WeakMap<readonly FeedEvent[], Buffer>();
  return {
    contentType,
    opening,
    encode(chunk) {
      let bytes = encoded.get(chunk);
      if (!bytes) {
        const texts = feedLines(chunk).map((text, index) =>
          frame(text, resumePoint(chunk[index] as FeedEvent)),
        );
        bytes = Buffer.from(texts.join(''));
        encoded.set(chunk, bytes);
      }
      return bytes;
    },
    failure: (error) => frame(jsonText({ type: 'error', problem: documentOf(problemOf(error)) })),
  };
}
