import { Type } from 'typebox';
import { importFile } from '../../calls/imports.js';
import { limitExceeded } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import type { RoomSet } from '../../room/room-set.js';
import { WRITE_IMPORT } from '../access/needs.js';
import { described, json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { NDJSON } from '../reply/list-formats.js';
import { upload } from '../request/bodies.js';
import { withRoomConditions } from '../request/preconditions.js';
import { type App, ROOM } from '../route.js';

const file = Type.String({ format: 'binary' });

/** It needs a Fastify scope of its own, because its body is left unread for the handler to stream. */
export function importRoute(app: App, rooms: RoomSet): void {
  const { limits } = rooms;
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));

  app.post(`${ROOM}/occupants`, {
    config: { needs: WRITE_IMPORT },
    schema: {
      tags: ['Rooms'],
      operationId: 'importOccupants',
      summary: 'Import a file, all or nothing, in one revision',
      params: schemas.RoomPath,
      querystring: schemas.ImportQuery,
      body: described('NDJSON, JSON, CSV or an .xlsx workbook, gzipped or not.', {
        [NDJSON]: file,
        'text/csv': file,
        'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet': file,
        'application/json': Type.Array(Type.Object({}, { additionalProperties: true })),
      }),
      response: {
        200: json('Every row was applied, or with `dryRun` could be.', schemas.ImportReply),
        ...problems,
      },
    },
    handler(request, reply) {
      const { params, headers, raw } = request;
      const query = withRoomConditions(request, rooms.epoch);
      // Refuse what can be refused before a long upload.
      const room = rooms.room(params.room);
      if (Number(headers['content-length']) > limits.maxImportBytes)
        throw limitExceeded('maxImportBytes', limits);
      // A small gzipped body has all arrived long before it has been read.
      const gone = new AbortController();
      reply.raw.once('close', () => gone.abort(new Problem(400, 'incomplete-body', 'The client has gone.')));
      const labels = { contentType: headers['content-type'], contentEncoding: headers['content-encoding'] };
      return importFile(room, upload(raw, limits), { ...query, ...labels, signal: gone.signal }, limits);
    },
  });
}
