import { hash } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import { type Static, Type } from 'typebox';
import type { Versioned } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import { parseCriteria } from '../../query/criteria.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { csvList, jsonList, type Listing, listingOf, NDJSON, ndjsonList } from '../reply/list-formats.js';
import { takePage, urlWith } from '../reply/paging.js';
import { closeWithClient, type Format, send, sendUnchanged } from '../reply/send.js';
import { formatAsked } from '../request/negotiation.js';
import { isUnchanged, snapshotTag } from '../request/preconditions.js';
import { afterArrivals, entriesOf, withVersion } from '../request/reading.js';
import { type App, ROOM, type Service } from '../service.js';

type Query = Static<typeof schemas.SnapshotQuery>;
type Heading = Omit<Static<typeof schemas.SnapshotReply>, 'occupants'>;
type Kind = 'json' | 'ndjson' | 'csv';

const common = { tags: ['Reading'], params: schemas.RoomPath };

export function snapshotRoute(app: App, service: Service): void {
  const { rooms, limits, admission, cache } = service;

  app.get(`${ROOM}/snapshot`, {
    schema: {
      ...common,
      operationId: 'snapshot',
      summary: 'Who was here together, at one revision',
      querystring: schemas.SnapshotQuery,
      response: {
        200: described('The room at one revision, in the format that `format` or `Accept` asks for.', {
          'application/json': schemas.SnapshotReply,
          [NDJSON]: schemas.ListLine,
          'text/csv': Type.String(),
        }),
        304: Type.Null({ description: 'The list that `If-None-Match` names is still right.' }),
        ...problems,
      },
    },
    preHandler: afterArrivals,
    handler(request, reply) {
      const { query } = request;
      const { limit, skip = 0 } = query;
      const room = rooms.room(request.params.room);
      // One more than the limit shows whether there is a next page.
      const criteria = parseCriteria(limit ? { ...query, limit: limit + 1 } : query, limits);
      const kind = formatAsked(request, ['json', 'ndjson', 'csv']);

      const list = async ({ revision, tree }: Versioned<Entry>) => {
        const etag = snapshotTag(rooms.epoch, revision, kind + queryTag(query));
        const headers = headersOf(revision, tree.count, etag);
        if (isUnchanged(request, etag, revision)) return sendUnchanged(service, reply, headers);

        const heading: Heading = { room: room.name, revision, count: tree.count, next: undefined };
        let entries = criteria.apply(entriesOf(tree, criteria.after));
        if (limit && request.method !== 'HEAD') {
          closeWithClient(reply, entries);
          const { page, cutAfter } = await takePage(entries, limit);
          entries = page;
          if (cutAfter) {
            const onward = criteria.sorts ? { skip: skip + limit } : { after: cutAfter.id, skip: undefined };
            heading.next = urlWith(request, { ...onward, at: revision, epoch: rooms.epoch });
            headers.link = `<${heading.next}>; rel="next"`;
          }
        }
        await send(
          service,
          reply,
          entries,
          formatOf(kind, listingOf(criteria, cache), heading, query),
          headers,
        );
      };
      return admission.run('maxStreams', () =>
        withVersion(service, room, query, (version) =>
          admission.run(criteria.sorts && 'maxSorts', () => list(version)),
        ),
      );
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

function headersOf(revision: number, count: number, etag: string): OutgoingHttpHeaders {
  return {
    'room-consistency': 'snapshot',
    'room-revision': revision,
    'room-count': count,
    'cache-control': 'no-cache',
    vary: 'accept',
    etag,
  };
}

function formatOf(kind: Kind, listing: Listing, heading: Heading, { summary, footer }: Query): Format<Entry> {
  if (kind === 'json') return jsonList(listing, heading);
  const revisions = { fromRevision: heading.revision, toRevision: heading.revision };
  if (kind === 'csv') return csvList(listing, footer ? revisions : undefined);
  return ndjsonList(listing, summary ? revisions : undefined);
}

/** Stands for the parameters that shape a snapshot's body. */
function queryTag({ after, where, sort, skip, limit, select, summary, footer }: Query): string {
  const shape = [after, where, sort, skip, limit, select, summary, ...(footer ? [footer] : [])];
  if (shape.every((value) => value === undefined)) return '';
  return `-${hash('sha256', JSON.stringify(shape), 'base64url').slice(0, 22)}`;
}
