import type { View } from '../../room/read/view.js';
import { AsyncStream } from '../../stream/index.js';
import { json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { closeWithClient, type Format, JSON_TYPE, send } from '../reply/send.js';
import { askedOfRoom } from '../request/query.js';
import { type App, ROOM, type Service } from '../service.js';

export function collectRoute(app: App, service: Service): void {
  const { rooms } = service;

  app.get(`${ROOM}/collect`, {
    schema: {
      tags: ['Reading'],
      operationId: 'collect',
      summary: 'Run a collector next to the data',
      params: schemas.RoomPath,
      querystring: schemas.CollectQuery,
      response: {
        200: json("The collector's result, and what was read.", schemas.CollectReply),
        ...problems,
      },
    },
    async handler({ params, query, method }, reply) {
      const { collector, ...asked } = askedOfRoom(query);
      using view = await rooms.room(params.room).read(asked);
      const collect = view.collector(collector);
      closeWithClient(reply, view);
      const pieces = method === 'HEAD' ? [] : await collect();
      await send(service, reply, oneByOne(pieces), resultOf(view), {
        'room-consistency': view.consistency,
        'room-revision': view.revision,
      });
    },
  });
}

function resultOf({ consistency, revision, fromRevision, toRevision }: View): Format<string> {
  const read = consistency === 'weak' ? { consistency, fromRevision, toRevision } : { consistency, revision };
  return {
    contentType: JSON_TYPE,
    opening: `${JSON.stringify(read).slice(0, -1)},"result":`,
    encode: (chunk) => chunk.join(''),
    closing: () => '}',
  };
}

/** Each piece is large and made on demand, so it is a chunk by itself. */
function oneByOne(pieces: Iterable<string>): AsyncStream<string> {
  const iterator = pieces[Symbol.iterator]();
  return AsyncStream.fromChunks({
    next() {
      const { done, value } = iterator.next();
      return done ? undefined : [value];
    },
  });
}
