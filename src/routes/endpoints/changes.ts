import { randomInt } from 'node:crypto';
import type { FastifyReply } from 'fastify';
import { Type } from 'typebox';
import { jsonText } from '../../model/json-text.js';
import { checkName } from '../../model/names.js';
import { Problem } from '../../model/problem.js';
import type { FeedLine } from '../../room/feed/feed-lines.js';
import { AsyncStream } from '../../stream/index.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { NDJSON } from '../reply/list-formats.js';
import { documentOf, logProblem, problemOf } from '../reply/problems.js';
import { type Format, send } from '../reply/send.js';
import { checkEpoch } from '../request/epoch.js';
import { formatAsked } from '../request/negotiation.js';
import { type App, ROOM, type Service } from '../service.js';

const EVENTS = 'text/event-stream';
const UNUSABLE_POSITION = ['epoch-changed', 'history-compacted', 'future-revision'];

export function changesRoute(app: App, service: Service): void {
  const { rooms, admission, heartbeatMs } = service;
  const lines = feedFormat(NDJSON, '', ({ text }) => `${text}\n`);
  const events = feedFormat(EVENTS, 'retry: 1000\n\n', ({ text, position }) =>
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
    handler(request, reply) {
      const { params, query, headers } = request;
      const { history } = rooms.room(params.room);
      const ids = query.id && new Set(query.id.map((id) => checkName('id', id)));
      const options = { follow: query.follow ?? true, ids, heartbeatMs };
      const resume = async ({ epoch, after }: { epoch?: string; after?: number }) => {
        checkEpoch(epoch, rooms.epoch);
        return history.feed({ ...options, after });
      };
      // A browser cannot read an error, and would give up for good. It starts afresh instead.
      const afresh = (error: unknown) => {
        if (error instanceof Problem && UNUSABLE_POSITION.includes(error.code)) return history.feed(options);
        throw error;
      };
      const browser = formatAsked(request, ['ndjson', 'sse']) === 'sse';
      const feeding = admission.run('maxFeeds', async () => {
        const feed = await (browser
          ? resume(eventPosition(headers['last-event-id']) ?? query).catch(afresh)
          : resume(query));
        await send(service, reply, AsyncStream.fromChunks(feed), browser ? events : lines, {
          'room-consistency': 'snapshot',
          'room-revision': feed.position,
          'cache-control': 'no-store, no-transform',
          'x-accel-buffering': 'no',
          vary: 'accept',
          // A followed feed ends only when the server stops, and a connection left open would hold that up.
          ...(options.follow && { connection: 'close' }),
        });
      });
      return browser ? feeding.catch((error) => askToRetry(error, reply, events)) : feeding;
    },
  });
}

/**
 * `EventSource` gives up for good on any status but 200. So a refusal that will pass is sent as a feed
 * that holds one `error` event and ends, after which the browser tries again from where it was.
 */
function askToRetry(error: unknown, reply: FastifyReply, events: Format<FeedLine>): FastifyReply {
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
  frame: (line: FeedLine) => string,
): Format<FeedLine> {
  // Consumers that keep up are all given the same chunk, so it is encoded once.
  const encoded = new WeakMap<readonly FeedLine[], Buffer>();
  return {
    contentType,
    opening,
    encode(chunk) {
      const bytes = encoded.get(chunk) ?? Buffer.from(chunk.map(frame).join(''));
      encoded.set(chunk, bytes);
      return bytes;
    },
    failure: (error) => frame({ text: jsonText({ type: 'error', problem: documentOf(problemOf(error)) }) }),
  };
}
