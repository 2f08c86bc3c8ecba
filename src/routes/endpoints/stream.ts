import { parseCriteria } from '../../query/criteria.js';
import { AsyncStream } from '../../stream/index.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { listingOf, NDJSON, ndjsonList } from '../reply/list-formats.js';
import { send } from '../reply/send.js';
import { afterArrivals } from '../request/reading.js';
import { type App, ROOM, type Service } from '../service.js';

export function streamRoute(app: App, service: Service): void {
  const { rooms, limits, admission, cache } = service;

  app.get(`${ROOM}/stream`, {
    schema: {
      tags: ['Reading'],
      operationId: 'stream',
      summary: 'Who was here while I looked: lazy and weakly consistent',
      params: schemas.RoomPath,
      querystring: schemas.StreamQuery,
      response: {
        200: described('One occupant a line, in id order.', { [NDJSON]: schemas.ListLine }),
        ...problems,
      },
    },
    preHandler: afterArrivals,
    handler({ params, query }, reply) {
      const room = rooms.room(params.room);
      const criteria = parseCriteria(query, limits);
      const list = async () => {
        const cursor = await room.walk(criteria.after);
        const format = ndjsonList(listingOf(criteria, cache), query.summary ? cursor : undefined);
        await send(service, reply, criteria.apply(AsyncStream.fromChunks(cursor)), format, {
          'room-consistency': 'weak',
          'room-revision': cursor.fromRevision,
          'x-accel-buffering': 'no',
        });
      };
      return admission.run('maxStreams', () => admission.run(criteria.sorts && 'maxSorts', list));
    },
  });
}
