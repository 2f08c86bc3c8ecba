import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { listingOf, NDJSON, ndjsonList } from '../reply/list-formats.js';
import { send } from '../reply/send.js';
import { afterArrivals } from '../request/arrivals.js';
import { type App, ROOM, type Service } from '../service.js';

export function streamRoute(app: App, service: Service): void {
  const { rooms, cache } = service;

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
    async handler({ params, query }, reply) {
      using _place = rooms.admission.take('maxStreams');
      using view = await rooms.room(params.room).read({ ...query, consistency: 'weak' });
      const format = ndjsonList(listingOf(view.criteria, cache), query.summary ? view : undefined);
      await send(service, reply, view.entries(), format, {
        'room-consistency': 'weak',
        'room-revision': view.revision,
        'x-accel-buffering': 'no',
      });
    },
  });
}
