import type { FastifyReply } from 'fastify';
import { type Static, Type } from 'typebox';
import { visits } from '../../calls/history.js';
import { collect } from '../../calls/reads.js';
import { invalid } from '../../model/problem.js';
import { resultLines } from '../../room/feed/results/published-result.js';
import type { View } from '../../room/read/view.js';
import type { Room } from '../../room/room.js';
import type { RoomSet } from '../../room/room-set.js';
import { callerOf } from '../access/caller.js';
import { READ_RESULT } from '../access/needs.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import type { Sending } from '../reply/body.js';
import { EVENTS, feedFormats } from '../reply/feed-formats.js';
import { NDJSON } from '../reply/list-formats.js';
import { readHeaders } from '../reply/read-headers.js';
import { closeWithClient } from '../reply/send.js';
import type { FeedSender } from '../reply/send-feed.js';
import { sendResult } from '../reply/send-result.js';
import { formatAsked } from '../request/negotiation.js';
import { type App, ROOM } from '../route.js';
import { headersOf } from './past.js';

type Query = Static<typeof schemas.CollectQuery>;

const ONLY_FOR_VISITS = Object.keys(visits).filter((name) => !(name in collect)) as (keyof Query)[];

export function collectRoute(app: App, rooms: RoomSet, sending: Sending, feeds: FeedSender): void {
  const { heartbeatSeconds } = feeds;
  const formats = feedFormats(resultLines);

  async function collectOnce(room: Room, query: Query, reply: FastifyReply) {
    const { collector, every, format = 'json', at } = query;
    if (every !== undefined || format !== 'json')
      throw invalid('every=, format=ndjson and format=sse need follow=true.');
    const pastSeconds = at === undefined ? undefined : await callerOf(reply.request).pastSecondsIn(room.name);
    using view = await room.read({ pastSeconds, ...query });
    closeWithClient(reply, view);
    await sendResult(
      sending,
      reply,
      view.collector(collector),
      () => readOf(view),
      readHeaders(view.consistency, view.revision),
    );
  }

  async function collectVisits(room: Room, query: Query, reply: FastifyReply) {
    refuse(query, ['after', 'at', 'wait', 'every'], 'cannot go with over=visits');
    if (query.follow || query.consistency === 'weak' || (query.format ?? 'json') !== 'json')
      throw invalid('over=visits gives one result of the past, as JSON.');
    using history = await room.readHistory(query);
    const { fromRevision, toRevision, from, to } = history;
    closeWithClient(reply, history);
    const read = { consistency: 'snapshot', revision: toRevision, fromRevision, toRevision, from, to };
    await sendResult(
      sending,
      reply,
      history.collector(query.collector, query),
      () => read,
      headersOf(history),
    );
  }

  async function collectLive(room: Room, query: Query, reply: FastifyReply) {
    const { collector, format, at, consistency } = query;
    if (at !== undefined || consistency === 'weak' || format === 'json')
      throw invalid(
        'follow=true sends lines of the present, so it takes no at=, consistency=weak or format=json.',
      );
    const kind = formatAsked({ query: { format }, headers: reply.request.headers }, ['ndjson', 'sse']);
    // A browser cannot read a refusal, so a problem with the data is always a line for it.
    const resume = kind === 'sse' || query.resume;
    await feeds.send(reply, formats[kind], true, () =>
      room.followCollect(collector, {
        heartbeatSeconds,
        user: callerOf(reply.request).user,
        ...query,
        resume,
      }),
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
      refuse(query, ONLY_FOR_VISITS, 'needs over=visits');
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
