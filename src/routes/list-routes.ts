import { hash } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import { type Static, Type } from 'typebox';
import { type Criteria, parseCriteria } from '../room/query/criteria.js';
import { AsyncStream } from '../stream/index.js';
import { csvList, jsonList, type Listing, NDJSON, ndjsonList } from './list-formats.js';
import { matchesTag, preferred } from './negotiation.js';
import { takePage, urlWith } from './paging.js';
import { entriesOf, withVersion } from './reading.js';
import { described, problems } from './responses.js';
import * as schemas from './schemas.js';
import { closeWithClient, send } from './send.js';
import { type App, ROOM, type Service } from './service.js';

const common = { tags: ['Reading'], params: schemas.RoomPath };
const ListLine = Type.Union([schemas.Listed, schemas.SummaryLine]);
const TYPES = ['application/json', NDJSON, 'application/ndjson', 'application/jsonl', 'text/csv'] as const;

export function listRoutes(app: App, service: Service): void {
  const { rooms, limits, admission } = service;

  const listingOf = ({ selection, sorts }: Criteria, { where }: { where?: string[] }): Listing => ({
    selection,
    cache: sorts || where ? undefined : service.cache,
  });

  app.get(`${ROOM}/stream`, {
    schema: {
      ...common,
      operationId: 'stream',
      summary: 'Who was here while I looked: lazy and weakly consistent',
      querystring: schemas.StreamQuery,
      response: { 200: described('One occupant a line, in id order.', { [NDJSON]: ListLine }), ...problems },
    },
    handler({ params, query }, reply) {
      const room = rooms.room(params.room);
      const criteria = parseCriteria(query, limits);
      const list = async () => {
        const cursor = await room.walk(criteria.after);
        const format = ndjsonList(listingOf(criteria, query), query.summary ? cursor : undefined);
        await send(service, reply, criteria.apply(AsyncStream.fromChunks(cursor)), format, {
          'room-consistency': 'weak',
          'room-revision': cursor.fromRevision,
          'cache-control': 'no-store',
          'x-accel-buffering': 'no',
        });
      };
      return admission.run('maxStreams', () => admission.run(criteria.sorts && 'maxSorts', list));
    },
  });

  app.get(`${ROOM}/snapshot`, {
    schema: {
      ...common,
      operationId: 'snapshot',
      summary: 'Who was here together, at one revision',
      querystring: schemas.SnapshotQuery,
      response: {
        200: described('The room at one revision, in the format that `Accept` asks for.', {
          'application/json': schemas.SnapshotReply,
          [NDJSON]: ListLine,
          'text/csv': Type.String(),
        }),
        304: Type.Null({ description: 'The list that `If-None-Match` names is still right.' }),
        ...problems,
      },
    },
    handler(request, reply) {
      const { params, query } = request;
      const { limit } = query;
      const room = rooms.room(params.room);
      const criteria = parseCriteria(limit ? { ...query, limit: limit + 1 } : query, limits);
      const type = preferred(request.headers.accept, TYPES) ?? TYPES[0];
      const kind = type === TYPES[0] ? 'json' : type === 'text/csv' ? 'csv' : 'ndjson';
      const list = () =>
        withVersion(service, room, query, async ({ revision, tree }) => {
          const etag = `"${rooms.epoch}-${revision}-${kind}${queryTag(query)}"`;
          const headers: OutgoingHttpHeaders = {
            'room-consistency': 'snapshot',
            'room-revision': revision,
            'room-count': tree.count,
            'cache-control': 'no-cache',
            vary: 'accept',
            etag,
          };
          if (matchesTag(request.headers['if-none-match'], etag))
            return void (await reply.code(304).headers(headers).send());
          await admission.run(criteria.sorts && 'maxSorts', async () => {
            let entries = criteria.apply(entriesOf(tree, criteria.after));
            let next: string | undefined;
            if (limit && request.method !== 'HEAD') {
              closeWithClient(reply, entries);
              const page = await takePage(entries, limit);
              const onward = criteria.sorts
                ? { skip: (query.skip ?? 0) + limit }
                : { after: page.cutAfter?.id, skip: undefined };
              if (page.cutAfter) next = urlWith(request, { ...onward, at: revision, epoch: rooms.epoch });
              if (next) headers.link = `<${next}>; rel="next"`;
              entries = page.entries;
            }
            const listing = listingOf(criteria, query);
            const summary = query.summary ? { fromRevision: revision, toRevision: revision } : undefined;
            const format =
              kind === 'json'
                ? jsonList(listing, { room: room.name, revision, count: tree.count, next })
                : kind === 'csv'
                  ? csvList(listing)
                  : ndjsonList(listing, summary);
            await send(service, reply, entries, format, headers);
          });
        });
      return admission.run('maxStreams', list);
    },
  });

  app.get(`${ROOM}/occupants`, {
    schema: {
      ...common,
      operationId: 'listOccupants',
      summary: 'The same as the snapshot',
      response: { 308: Type.Null({ description: 'To the snapshot, with the same query.' }), ...problems },
    },
    handler({ url }, reply) {
      reply.redirect(url.replace(/\/[^/?]*(?=\?|$)/, '/snapshot'), 308);
    },
  });
}

/** Stands for the parameters that shape a snapshot's body. */
function queryTag({
  after,
  where,
  sort,
  skip,
  limit,
  select,
  summary,
}: Static<typeof schemas.SnapshotQuery>): string {
  const shape = [after, where, sort, skip, limit, select, summary];
  return shape.every((value) => value === undefined)
    ? ''
    : `-${hash('sha256', JSON.stringify(shape), 'base64url').slice(0, 22)}`;
}
