import type { FastifyReply, FastifyRequest } from 'fastify';
import { Type } from 'typebox';
import { notInRoom } from '../../model/problem.js';
import type { Resume } from '../../room/history/rejoin.js';
import type { RoomSet } from '../../room/room-set.js';
import type { Operation } from '../../room/write/operations.js';
import { callerOf } from '../access/caller.js';
import { READ_OCCUPANT, WRITE_OCCUPANT } from '../access/needs.js';
import { json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { readHeaders } from '../reply/read-headers.js';
import { sendJson } from '../reply/send.js';
import { isUnchanged, occupantTag, withOccupantConditions } from '../request/preconditions.js';
import { type App, ROOM } from '../route.js';

type WriteRequest = Pick<
  FastifyRequest<{
    Params: { room: string };
    Querystring: { epoch?: string };
  }>,
  'headers' | 'params' | 'query'
>;

const OCCUPANT = `${ROOM}/occupants/:id`;
const common = { tags: ['Occupants'], params: schemas.OccupantPath };

export function occupantRoutes(app: App, rooms: RoomSet): void {
  /** The busiest path. The reply is built round the entry's line, so nothing is serialised a second time. */
  function write(request: WriteRequest, reply: FastifyReply, operation: Operation, resume?: Resume): void {
    const { epoch } = rooms;
    const conditions = withOccupantConditions(request, epoch);
    const [room, caller] = [rooms.room(request.params.room), callerOf(request)];
    const apply = ([confined]: readonly Operation[]) =>
      resume
        ? room.rejoin(confined as Operation, resume, conditions)
        : room.apply(confined as Operation, conditions);
    caller.write(room.name, [operation], apply).then(
      ({ revision, changed, stale, entered, entry }) => {
        const shown = operation.op === 'leave' ? undefined : entry;
        if (shown) reply.header('etag', occupantTag(epoch, shown.revision));
        const rest = (stale ? ',"stale":true' : '') + (shown ? `,"occupant":${shown.line}` : '');
        sendJson(reply, entered ? 201 : 200, `{"revision":${revision},"changed":${changed}${rest}}`);
      },
      (error) => reply.send(error),
    );
  }

  app.put(OCCUPANT, {
    config: { needs: WRITE_OCCUPANT },
    schema: {
      ...common,
      operationId: 'enter',
      summary: 'Enter, replace the data, or renew a lease',
      querystring: schemas.EnterQuery,
      body: schemas.EnterBody,
      response: {
        200: json('Was already in the room, or the write is stale.', schemas.ReenterReply),
        201: json('Entered.', schemas.OccupantReply),
        ...problems,
      },
    },
    handler(request, reply) {
      const { data, lease, ttl, resume } = request.body;
      const { seq, time } = request.query;
      write(request, reply, { op: 'enter', id: request.params.id, data, lease, ttl, seq, time }, resume);
    },
  });

  app.patch(OCCUPANT, {
    config: { needs: WRITE_OCCUPANT },
    schema: {
      ...common,
      operationId: 'update',
      summary: 'Change part of the data',
      querystring: schemas.OccupantWriteQuery,
      body: schemas.UpdateBody,
      response: { 200: json('The occupant after the patch.', schemas.OccupantReply), ...problems },
    },
    handler(request, reply) {
      write(request, reply, { op: 'update', id: request.params.id, data: request.body.data });
    },
  });

  app.delete(OCCUPANT, {
    config: { needs: WRITE_OCCUPANT },
    schema: {
      ...common,
      operationId: 'leave',
      summary: 'Leave, end one lease, or erase a person',
      querystring: schemas.LeaveQuery,
      response: { 200: json('Done, also if the occupant was absent.', schemas.SequencedReply), ...problems },
    },
    handler(request, reply) {
      const { lease, linger, seq, time, purge } = request.query;
      write(request, reply, { op: 'leave', id: request.params.id, lease, linger, seq, time, purge });
    },
  });

  app.get(OCCUPANT, {
    config: { needs: READ_OCCUPANT },
    schema: {
      ...common,
      operationId: 'getOccupant',
      summary: 'Read one occupant',
      querystring: schemas.EpochQuery,
      response: {
        200: json('The occupant.', schemas.Occupant),
        304: Type.Null({ description: 'The occupant that `If-None-Match` names is unchanged.' }),
        ...problems,
      },
    },
    async handler(request, reply) {
      const { params, query } = request;
      const { epoch } = rooms;
      using view = await rooms.room(params.room).read({ wait: false, ...query });
      const { revision } = view;
      reply.headers(readHeaders('snapshot', revision));
      const entry = view.get(params.id);
      if (!entry) throw notInRoom(params.id);
      const etag = occupantTag(epoch, entry.revision);
      const unchanged = isUnchanged(request, etag, revision);
      reply.headers({ etag, 'cache-control': 'no-cache' });
      if (unchanged) (reply as FastifyReply).code(304).send();
      else sendJson(reply, 200, entry.line);
      return reply;
    },
  });

  app.get(`${OCCUPANT}/leases`, {
    config: { needs: READ_OCCUPANT },
    schema: {
      ...common,
      operationId: 'getLeases',
      summary: "List an occupant's leases",
      querystring: schemas.EpochQuery,
      response: { 200: json('One for each tab or device.', schemas.LeasesReply), ...problems },
    },
    async handler({ params, query }, reply) {
      using view = await rooms.room(params.room).read({ wait: false, ...query });
      reply.headers(readHeaders('snapshot', view.revision));
      const leases = view.leases(params.id);
      if (!leases) throw notInRoom(params.id);
      return { leases };
    },
  });
}
