import { isObject } from '../../model/json.js';
import { limitExceeded } from '../../model/limits.js';
import { idText } from '../../model/names.js';
import type { RoomSet } from '../../room/room-set.js';
import type { Operation } from '../../room/write/operations.js';
import { callerOf } from '../access/caller.js';
import { COUNT_ROOM, LIST_ROOMS, WRITE_BATCH, WRITE_ROOM } from '../access/needs.js';
import { json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { urlWith } from '../reply/paging.js';
import { readHeaders } from '../reply/read-headers.js';
import { withRoomConditions } from '../request/preconditions.js';
import { type App, ROOM } from '../route.js';

const common = { tags: ['Rooms'], params: schemas.RoomPath };

export function roomRoutes(app: App, rooms: RoomSet): void {
  const { limits } = rooms;

  app.get('/v1/rooms', {
    config: { needs: LIST_ROOMS },
    schema: {
      tags: common.tags,
      operationId: 'listRooms',
      summary: 'List the rooms',
      querystring: schemas.RoomsQuery,
      response: {
        200: json(
          'Rooms with an occupant, a capacity, a remembered `seq` or kept history, by name.',
          schemas.RoomsReply,
        ),
        ...problems,
      },
    },
    async handler(request) {
      const { limit = 1000, skip = 0, sort } = request.query;
      const asked = { ...request.query, limit: limit + 1 };
      const found = await rooms.list(asked, callerOf(request).acrossRooms);
      const page = found.slice(0, limit);
      const rest =
        sort === undefined ? { after: page.at(-1)?.room, skip: undefined } : { skip: skip + limit };
      return { rooms: page, next: found.length > limit ? urlWith(request, rest) : null };
    },
  });

  app.get(ROOM, {
    config: { needs: COUNT_ROOM },
    schema: {
      ...common,
      operationId: 'getRoom',
      summary: "Read a room's revision, head count and capacity",
      querystring: schemas.EpochQuery,
      response: { 200: json('The room. An unused one is empty.', schemas.RoomReply), ...problems },
    },
    async handler({ params, query }, reply) {
      const info = await rooms.room(params.room).info(query);
      reply.headers(readHeaders('snapshot', info.revision));
      return info;
    },
  });

  app.put(ROOM, {
    config: { needs: WRITE_ROOM },
    schema: {
      ...common,
      operationId: 'setCapacity',
      summary: 'Set or lift the capacity',
      querystring: schemas.WriteQuery,
      body: schemas.CapacityBody,
      response: { 200: json('The room.', schemas.RoomReply), ...problems },
    },
    handler: (request) =>
      rooms
        .room(request.params.room)
        .setCapacity(request.body.capacity, withRoomConditions(request, rooms.epoch)),
  });

  app.delete(ROOM, {
    config: { needs: WRITE_ROOM },
    schema: {
      ...common,
      operationId: 'clearRoom',
      summary: 'Make everyone leave',
      querystring: schemas.ClearQuery,
      response: { 200: json('The room is empty.', schemas.WriteReply), ...problems },
    },
    handler: (request) => rooms.room(request.params.room).clear(withRoomConditions(request, rooms.epoch)),
  });

  app.post(`${ROOM}/batch`, {
    config: { needs: WRITE_BATCH },
    schema: {
      ...common,
      operationId: 'batch',
      summary: 'Apply several operations, all or nothing, in one revision',
      querystring: schemas.WriteQuery,
      body: schemas.BatchBody,
      response: { 200: json('All were applied.', schemas.BatchReply), ...problems },
    },
    async preValidation({ body }) {
      const operations: unknown = body?.operations;
      if (!Array.isArray(operations)) return;
      if (operations.length > limits.maxBatchOperations) throw limitExceeded('maxBatchOperations', limits);
      for (const operation of operations)
        if (isObject(operation) && 'id' in operation) operation.id = idText(operation.id);
    },
    handler(request) {
      const room = rooms.room(request.params.room);
      return callerOf(request).write(room.name, request.body.operations as Operation[], (confined) =>
        room.batch(confined, withRoomConditions(request, rooms.epoch)),
      );
    },
  });
}
