import type { FastifyReply } from 'fastify';
import { type Static, Type } from 'typebox';
import { acrossLines } from '../../room/across/events.js';
import type { RoomSet } from '../../room/room-set.js';
import { callerOf } from '../access/caller.js';
import { FOLLOW_ROOMS, SCAN_ROOMS } from '../access/needs.js';
import { described, json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import type { Sending } from '../reply/body.js';
import { EVENTS, feedFormats } from '../reply/feed-formats.js';
import { NDJSON, ndjsonList } from '../reply/list-formats.js';
import { closeWithClient, send } from '../reply/send.js';
import type { FeedSender } from '../reply/send-feed.js';
import { sendResult } from '../reply/send-result.js';
import { formatAsked } from '../request/negotiation.js';
import type { App } from '../route.js';

export const ACROSS = { stream: '/v1/stream', collect: '/v1/collect', changes: '/v1/changes' };

const tags = ['Across rooms'];
const WEAK = { 'room-consistency': 'weak' };

type Asked = Static<typeof schemas.AcrossChangesQuery> & Static<typeof schemas.ResumeBody>;

export function acrossRoutes(app: App, rooms: RoomSet, sending: Sending, feeds: FeedSender): void {
  const { heartbeatSeconds } = feeds;
  const formats = feedFormats(acrossLines);
  const permitFor = ({ request }: FastifyReply) => callerOf(request).acrossRooms;

  app.get(ACROSS.stream, {
    config: { needs: SCAN_ROOMS },
    schema: {
      tags,
      operationId: 'streamRooms',
      summary: 'Who is in these rooms, or where someone is: lazy and weakly consistent',
      querystring: schemas.AcrossStreamQuery,
      response: {
        200: described('One occupant a line, by room and then id.', { [NDJSON]: schemas.AcrossListLine }),
        ...problems,
      },
    },
    async handler({ query }, reply) {
      using _permit = rooms.permits.take('maxStreams');
      using view = rooms.read(query, permitFor(reply));
      const format = ndjsonList(undefined, query.summary ? {} : undefined);
      await send(sending, reply, view.lines(), format, { ...WEAK, 'x-accel-buffering': 'no' });
    },
  });

  app.get(ACROSS.collect, {
    config: { needs: SCAN_ROOMS },
    schema: {
      tags,
      operationId: 'collectRooms',
      summary: 'Run a collector over these rooms',
      querystring: schemas.AcrossCollectQuery,
      response: { 200: json("The collector's result.", schemas.AcrossCollectReply), ...problems },
    },
    async handler({ query: { collector, ...asked } }, reply) {
      using view = rooms.read(asked, permitFor(reply));
      closeWithClient(reply, view);
      await sendResult(sending, reply, view.collector(collector), () => ({ consistency: 'weak' }), WEAK);
    },
  });

  async function follow({ format, ...asked }: Asked, reply: FastifyReply) {
    const kind = formatAsked({ query: { format }, headers: reply.request.headers }, ['ndjson', 'sse']);
    // A browser cannot read an error, and has no position that a new epoch could spoil.
    const epoch = kind === 'sse' && !asked.after ? undefined : asked.epoch;
    await feeds.send(reply, formats[kind], asked.follow ?? true, () =>
      rooms.follow({ ...asked, epoch, heartbeatSeconds }, permitFor(reply)),
    );
  }

  const config = { needs: FOLLOW_ROOMS };
  const lines = { [NDJSON]: schemas.AcrossFeedLine, [EVENTS]: Type.String() };
  const feed = {
    tags,
    querystring: schemas.AcrossChangesQuery,
    response: { 200: described("Each room's feed, interleaved by whole revisions.", lines), ...problems },
  };
  app.get(ACROSS.changes, {
    config,
    schema: {
      ...feed,
      operationId: 'followRooms',
      summary: 'These rooms as they are, and then every change',
    },
    handler: ({ query }, reply) => follow(query, reply),
  });
  app.post(ACROSS.changes, {
    config,
    schema: {
      ...feed,
      operationId: 'resumeRooms',
      summary: 'Resume that feed, each room from its own revision',
      body: schemas.ResumeBody,
    },
    handler: ({ query, body }, reply) => follow({ ...query, after: {}, ...body }, reply),
  });
}
