import type { Entry } from '../../model/entry.js';
import { invalid } from '../../model/problem.js';
import { parseCollect } from '../../query/collect.js';
import { parseCriteria } from '../../query/criteria.js';
import { AsyncStream } from '../../stream/index.js';
import { json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { closeWithClient, JSON_TYPE, send } from '../reply/send.js';
import { entriesOf, withVersion } from '../request/reading.js';
import { type App, ROOM, type Service } from '../service.js';

export function collectRoute(app: App, service: Service): void {
  const { rooms, limits, admission } = service;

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
      const room = rooms.room(params.room);
      const criteria = parseCriteria(query, limits);
      const collect = parseCollect(query.collector, criteria, limits);
      const { consistency = 'snapshot' } = query;

      /** `revisions` is asked afterwards, because a weak read learns its last one only by ending. */
      const answer = async (source: AsyncStream<Entry>, first: number, revisions: () => object) => {
        closeWithClient(reply, source);
        await admission.run('maxSorts', async () => {
          const pieces = (method === 'HEAD' ? [] : await collect(criteria.apply(source)))[Symbol.iterator]();
          const next = () => {
            const { done, value } = pieces.next();
            return done ? undefined : [value];
          };
          const format = {
            contentType: JSON_TYPE,
            opening: `${JSON.stringify({ consistency, ...revisions() }).slice(0, -1)},"result":`,
            encode: (chunk: readonly string[]) => chunk.join(''),
            closing: () => '}',
          };
          const headers = {
            'room-consistency': consistency,
            'room-revision': first,
          };
          await send(service, reply, AsyncStream.fromChunks<string>({ next }), format, headers);
        });
      };

      if (consistency === 'snapshot') {
        return withVersion(service, room, query, ({ revision, tree }) =>
          answer(entriesOf(tree, criteria.after), revision, () => ({ revision })),
        );
      }
      if (query.at !== undefined)
        throw invalid('at= reads a snapshot, so it cannot go with consistency=weak.');
      const cursor = await room.walk(criteria.after);
      const { fromRevision } = cursor;
      return answer(AsyncStream.fromChunks(cursor), fromRevision, () => ({
        fromRevision,
        toRevision: cursor.toRevision,
      }));
    },
  });
}
