import type { OutgoingHttpHeaders } from 'node:http';
import { type Static, Type } from 'typebox';
import type { Selection } from '../../query/selection.js';
import type { RoomSet } from '../../room/room-set.js';
import { callerOf } from '../access/caller.js';
import { READ_LIST, READ_ROOM } from '../access/needs.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { csvList, jsonList, NDJSON, ndjsonList } from '../reply/list-formats.js';
import { urlWith } from '../reply/paging.js';
import { closeWithClient } from '../reply/send.js';
import type { ListFormat, ListSender } from '../reply/send-list.js';
import { formatAsked } from '../request/negotiation.js';
import { isUnchanged, queryTag, snapshotTag } from '../request/preconditions.js';
import { type App, ROOM } from '../route.js';

type Query = Static<typeof schemas.SnapshotQuery>;
type Heading = Omit<Static<typeof schemas.SnapshotReply>, 'occupants'>;
type Kind = 'json' | 'ndjson' | 'csv';

const common = { tags: ['Reading'], params: schemas.RoomPath };

export function snapshotRoute(app: App, rooms: RoomSet, lists: ListSender): void {
  app.get(`${ROOM}/snapshot`, {
    config: { needs: READ_LIST },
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
    async handler(request, reply) {
      const { query } = request;
      const room = rooms.room(request.params.room);
      const kind = formatAsked(request, ['json', 'ndjson', 'csv']);
      using _permit = rooms.permits.take('maxStreams');
      const pastSeconds =
        query.at === undefined ? undefined : await callerOf(request).pastSecondsIn(room.name);
      const { epoch } = rooms;
      using view = await room.read({ pastSeconds, ...query });
      const { revision, count } = view;

      // An erasure changes what earlier revisions hold.
      const erasure = view.erased ? `-e${view.erased}` : '';
      const variant = kind + queryTag(query);
      const etag = snapshotTag(epoch, revision, variant + erasure);
      const headers = headersOf(revision, count, etag);
      if (isUnchanged(request, etag, revision)) return lists.sendUnchanged(reply, headers);

      if (query.matched) closeWithClient(reply, view);
      const matched = query.matched ? await view.matched() : undefined;
      if (query.matched) headers['room-matched'] = matched;
      const format = (next?: string) =>
        formatOf(kind, view.criteria.selection, { room: room.name, revision, count, matched, next }, query);
      const small = kind !== 'csv' && lists.smallBody(view, `${room.name}\n${variant}`, etag, format);
      if (small) return await lists.sendSmall(reply, small, headers);

      closeWithClient(reply, view);
      // The `Link` header must say whether the list goes on before any of it is sent.
      const page = request.method === 'HEAD' ? undefined : await view.page();
      const next = page?.next && urlWith(request, { ...page.next, at: revision, epoch });
      if (next) headers.link = `<${next}>; rel="next"`;
      await lists.send(reply, page ?? view, format(next), headers);
    },
  });

  app.get(`${ROOM}/occupants`, {
    config: { needs: READ_ROOM },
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

function formatOf(
  kind: Kind,
  selection: Selection | undefined,
  heading: Heading,
  { summary, footer }: Query,
): ListFormat {
  if (kind === 'json') return jsonList(selection, heading);
  const revisions = { fromRevision: heading.revision, toRevision: heading.revision };
  if (kind === 'csv') return csvList(selection, footer ? revisions : undefined);
  return ndjsonList(selection, summary ? revisions : undefined);
}
