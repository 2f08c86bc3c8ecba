import type { FastifyReply } from 'fastify';
import { type Static, Type } from 'typebox';
import { invalid } from '../../model/problem.js';
import { resultLines } from '../../room/feed/results/published-result.js';
import type { View } from '../../room/read/view.js';
import type { Room } from '../../room/room.js';
import { AsyncStream } from '../../stream/index.js';
import { callerOf } from '../access/caller.js';
import { READ_RESULT } from '../access/needs.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { askToRetry, EVENTS, feedFormats, feedHeaders } from '../reply/feed-formats.js';
import { NDJSON } from '../reply/list-formats.js';
import { closeWithClient, type Format, JSON_TYPE, send } from '../reply/send.js';
import { formatAsked } from '../request/negotiation.js';
import { type App, ROOM, type Service } from '../service.js';

type Query = Static<typeof schemas.CollectQuery>;
type Read = { readonly consistency: string };

export function collectRoute(app: App, service: Service): void {
  const { rooms, heartbeatSeconds } = service;
  const formats = feedFormats(resultLines);

  async function collectOnce(room: Room, query: Query, reply: FastifyReply) {
    const { collector, over, follow, every, format = 'json', ...asked } = query;
    if (every !== undefined || format !== 'json')
      throw invalid('every=, format=ndjson and format=sse need follow=true.');
    using view = await room.read({ ...asked, pastSeconds: callerOf(reply.request).pastSecondsIn(room.name) });
    closeWithClient(reply, view);
    await sendResult(reply, view.collector(collector), () => readOf(view), view.revision);
  }

  async function collectVisits(room: Room, query: Query, reply: FastifyReply) {
    const { collector, over, from, to, ...asked } = query;
    refuse(query, ['after', 'at', 'wait', 'every'], 'cannot go with over=visits');
    if (query.follow || query.consistency === 'weak' || (query.format ?? 'json') !== 'json')
      throw invalid('over=visits gives one result of the past, as JSON.');
    using history = await room.readHistory({ from, to });
    const { fromRevision, toRevision } = history;
    closeWithClient(reply, history);
    const read = { consistency: 'snapshot', revision: toRevision, fromRevision, toRevision };
    await sendResult(reply, history.collector(collector, asked), () => read, toRevision);
  }

  /** `read` is asked afterwards, because a weak read learns its last revision only by ending. */
  async function sendResult(
    reply: FastifyReply,
    collect: () => Promise<Iterable<string>>,
    read: () => Read,
    revision: number,
  ) {
    const pieces = reply.request.method === 'HEAD' ? [] : await collect();
    const headers = { 'room-consistency': read().consistency, 'room-revision': revision };
    await send(service, reply, oneByOne(pieces), resultOf(read()), headers);
  }

  async function collectLive(room: Room, query: Query, reply: FastifyReply) {
    const { collector, over, follow, format, at, consistency, wait, ...asked } = query;
    if (at !== undefined || consistency === 'weak' || format === 'json')
      throw invalid(
        'follow=true sends lines of the present, so it takes no at=, consistency=weak or format=json.',
      );
    const kind = formatAsked({ query: { format }, headers: reply.request.headers }, ['ndjson', 'sse']);
    try {
      using feed = await room.followCollect(collector, { ...asked, heartbeatSeconds });
      await send(service, reply, feed.events(), formats[kind], feedHeaders(feed.revision, true));
    } catch (error) {
      if (kind !== 'sse') throw error;
      await askToRetry(error, reply, formats.sse);
    }
  }

  app.get(`${ROOM}/collect`, {
    config: { needs: READ_RESULT },
    schema: {
      tags: ['Reading'],
      operationId: 'collect',
      summary: 'Run a collector next to the data',
      params: schemas.RoomPath,
      querystring: schemas.CollectQuery,
      response: {
        200: described("The collector's result and what was read, or with `follow` a line for each result.", {
          'application/json': schemas.CollectReply,
          [NDJSON]: schemas.ResultLine,
          [EVENTS]: Type.String(),
        }),
        ...problems,
      },
    },
    handler({ params, query }, reply) {
      const room = rooms.room(params.room);
      if (query.over === 'visits') return collectVisits(room, query, reply);
      refuse(query, ['from', 'to', 'id', 'by'], 'needs over=visits');
      return (query.follow ? collectLive : collectOnce)(room, query, reply);
    },
  });
}

function refuse(query: Query, names: readonly (keyof Query)[], why: string): void {
  for (const name of names) if (query[name] !== undefined) throw invalid(`${name}= ${why}.`);
}

function readOf({ consistency, revision, fromRevision, toRevision }: View) {
  return consistency === 'weak' ? { consistency, fromRevision, toRevision } : { consistency, revision };
}

function resultOf(read: Read): Format<string> {
  return {
    contentType: JSON_TYPE,
    opening: `${JSON.stringify(read).slice(0, -1)},"result":`,
    encode: (chunk) => chunk.join(''),
    closing: () => '}',
  };
}

/** Each piece is large and made on demand, so it is a chunk by itself. */
function oneByOne(pieces: Iterable<string>): AsyncStream<string> {
  const iterator = pieces[Symbol.iterator]();
  return AsyncStream.fromChunks({
    next() {
      const { done, value } = iterator.next();
      return done ? undefined : [value];
    },
  });
}
