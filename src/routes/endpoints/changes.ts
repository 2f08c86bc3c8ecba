import { Type } from 'typebox';
import { jsonText } from '../../model/json-text.js';
import { checkName } from '../../model/names.js';
import { Problem } from '../../model/problem.js';
import type { FeedLine } from '../../room/feed/feed-lines.js';
import { AsyncStream } from '../../stream/index.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { NDJSON } from '../reply/list-formats.js';
import { documentOf, problemOf } from '../reply/problems.js';
import { type Format, send } from '../reply/send.js';
import { checkEpoch } from '../request/epoch.js';
import { preferred } from '../request/negotiation.js';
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
    handler({ params, query, headers }, reply) {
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
      const browser = preferred(headers.accept, [NDJSON, EVENTS]) === EVENTS;
      return admission.run('maxFeeds', async () => {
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
    },
  });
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
