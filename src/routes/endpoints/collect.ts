import type { FastifyReply } from 'fastify';
import { type Static, Type } from 'typebox';
import { invalid } from '../../model/problem.js';
import { resultLines } from '../../room/feed/results/published-result.js';
import type { View } from '../../room/read/view.js';
import type { Room } from '../../room/room.js';
import { callerOf } from '../access/caller.js';
import { READ_RESULT } from '../access/needs.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { EVENTS, feedFormats } from '../reply/feed-formats.js';
import { NDJSON } from '../reply/list-formats.js';
import { readHeaders } from '../reply/read-headers.js';
import { closeWithClient } from '../reply/send.js';
import { sendFeed } from '../reply/send-feed.js';
import { sendResult } from '../reply/send-result.js';
import { formatAsked } from '../request/negotiation.js';
import { type App, ROOM, type Service } from '../service.js';

type Query = Static<typeof schemas.CollectQuery>;

export function collectRoute(app: App, service: Service): void {
  const { rooms, heartbeatSeconds } = service;
  const formats = feedFormats(resultLines);

  async function collectOnce(room: Room, query: Query, reply: FastifyReply) {
    const { collector, over, follow, every, format = 'json', ...asked } = query;
    if (every !== undefined || format !== 'json')
      throw invalid('every=, format=ndjson and format=sse need follow=true.');
    using view = await room.read({ ...asked, pastSeconds: callerOf(reply.request).pastSecondsIn(room.name) });
    closeWithClient(reply, view);
    await sendResult(
      service,
      reply,
      view.collector(collector),
      () => readOf(view),
      readHeaders(view.consistency, view.revision),
    );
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
    await sendResult(
      service,
      reply,
      history.collector(collector, asked),
      () => read,
      readHeaders('snapshot', toRevision),
    );
  }

  async function collectLive(room: Room, query: Query, reply: FastifyReply) {
    const { collector, over, follow, format, at, consistency, wait, ...asked } = query;
    if (at !== undefined || consistency === 'weak' || format === 'json')
      throw invalid(
        'follow=true sends lines of the present, so it takes no at=, consistency=weak or format=json.',
      );
    const kind = formatAsked({ query: { format }, headers: reply.request.headers }, ['ndjson', 'sse']);
    await sendFeed(service, reply, formats[kind], true, () =>
      room.followCollect(collector, { ...asked, heartbeatSeconds }),
    );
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
