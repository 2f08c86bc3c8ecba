import { Type } from 'typebox';
import { readImport } from '../../formats/read-import.js';
import { limitExceeded } from '../../model/limits.js';
import { checkLease } from '../../room/write/operations.js';
import { described, json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { NDJSON } from '../reply/list-formats.js';
import { upload } from '../request/bodies.js';
import { withRoomConditions } from '../request/preconditions.js';
import { type App, ROOM, type Service } from '../service.js';

const file = Type.String({ format: 'binary' });

/** It needs a Fastify scope of its own, because its body is left unread for the handler to stream. */
export function importRoute(app: App, { rooms, limits, admission }: Service): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));

  app.post(`${ROOM}/occupants`, {
    schema: {
      tags: ['Rooms'],
      operationId: 'importOccupants',
      summary: 'Import a file, all or nothing, in one revision',
      params: schemas.RoomPath,
      querystring: schemas.ImportQuery,
      body: described('NDJSON, a JSON array or CSV, gzipped or not.', {
        [NDJSON]: file,
        'text/csv': file,
        'application/json': Type.Array(Type.Object({}, { additionalProperties: true })),
      }),
      response: { 200: json('Every row was applied.', schemas.ImportReply), ...problems },
    },
    handler(request) {
      const { params, headers, raw } = request;
      const query = withRoomConditions(request, rooms.epoch);
      // Refuse what can be refused before a long upload.
      const room = rooms.room(params.room);
      checkLease(query.lease);
      if (Number(headers['content-length']) > limits.maxImportBytes)
        throw limitExceeded('maxImportBytes', limits);
      const { mode = 'merge', idColumn } = query;
      const options = {
        mode,
        idColumn,
        contentType: headers['content-type'],
        contentEncoding: headers['content-encoding'],
      };
      return admission.run('maxImports', async () => {
        const roster = await readImport(upload(raw, limits), options, limits);
        return { ...(await room.import(roster, query)), imported: roster.size };
      });
    },
  });
}
