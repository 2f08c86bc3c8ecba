import type { FastifyReply } from 'fastify';
import { keyOf } from '../../model/names.js';
import { notInRoom } from '../../model/problem.js';
import type { OperationResult } from '../../room/write/decisions.js';
import { json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { sendJson } from '../reply/send.js';
import { type App, ROOM, type Service } from '../service.js';

const OCCUPANT = `${ROOM}/occupants/:id`;
const common = { tags: ['Occupants'], params: schemas.OccupantPath };

export function occupantRoutes(app: App, { rooms }: Service): void {
  app.put(OCCUPANT, {
    schema: {
      ...common,
      operationId: 'enter',
      summary: 'Enter, replace the data, or renew a lease',
      querystring: schemas.OccupantWriteQuery,
      body: schemas.EnterBody,
      response: {
        200: json('Was already in the room.', schemas.OccupantReply),
        201: json('Entered.', schemas.OccupantReply),
        ...problems,
      },
    },
    handler({ params, query, body: { data, lease, ttl } }, reply) {
      answer(
        reply,
        rooms.room(params.room).write({ op: 'enter', id: params.id, data, lease, ttl }, query),
        true,
      );
    },
  });

  app.patch(OCCUPANT, {
    schema: {
      ...common,
      operationId: 'update',
      summary: 'Change part of the data',
      querystring: schemas.OccupantWriteQuery,
      body: schemas.UpdateBody,
      response: { 200: json('The occupant after the patch.', schemas.OccupantReply), ...problems },
    },
    handler({ params, query, body }, reply) {
      answer(
        reply,
        rooms.room(params.room).write({ op: 'update', id: params.id, data: body.data }, query),
        true,
      );
    },
  });

  app.delete(OCCUPANT, {
    schema: {
      ...common,
      operationId: 'leave',
      summary: 'Leave, or end one lease',
      querystring: schemas.LeaveQuery,
      response: { 200: json('Done, also if the occupant was absent.', schemas.WriteReply), ...problems },
    },
    handler({ params, query }, reply) {
      answer(
        reply,
        rooms.room(params.room).write({ op: 'leave', id: params.id, lease: query.lease }, query),
        false,
      );
    },
  });

  app.get(OCCUPANT, {
    schema: {
      ...common,
      operationId: 'getOccupant',
      summary: 'Read one occupant',
      querystring: schemas.EpochQuery,
      response: { 200: json('The occupant.', schemas.Occupant), ...problems },
    },
    async handler({ params }, reply) {
      const key = keyOf(params.id);
      const { revision, tree } = await rooms.room(params.room).state();
      reply.headers({ 'room-consistency': 'snapshot', 'room-revision': revision });
      const entry = tree.get(key);
      if (!entry) throw notInRoom(params.id);
      sendJson(reply, 200, entry.line);
      return reply;
    },
  });

  app.get(`${OCCUPANT}/leases`, {
    schema: {
      ...common,
      operationId: 'getLeases',
      summary: "List an occupant's leases",
      querystring: schemas.EpochQuery,
      response: { 200: json('One for each tab or device.', schemas.LeasesReply), ...problems },
    },
    async handler({ params }, reply) {
      const key = keyOf(params.id);
      const state = await rooms.room(params.room).state();
      reply.headers({ 'room-consistency': 'snapshot', 'room-revision': state.revision });
      const leases = state.leasesOf(key);
      if (!leases) throw notInRoom(params.id);
      return { leases };
    },
  });
}

/** The busiest path. The reply is built round the entry's line, so nothing is serialised a second time. */
function answer(reply: FastifyReply, written: Promise<OperationResult>, withOccupant: boolean): void {
  written.then(
    ({ revision, changed, entered, entry }) => {
      const occupant = withOccupant ? `,"occupant":${entry?.line}` : '';
      sendJson(reply, entered ? 201 : 200, `{"revision":${revision},"changed":${changed}${occupant}}`);
    },
    (error) => reply.send(error),
  );
}
