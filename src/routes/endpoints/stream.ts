import type { RoomSet } from '../../room/room-set.js';
import { READ_LIST } from '../access/needs.js';
import { described, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { NDJSON, ndjsonList } from '../reply/list-formats.js';
import type { ListSender } from '../reply/send-list.js';
import { queryTag } from '../request/preconditions.js';
import { type App, ROOM } from '../route.js';

export function streamRoute(app: App, rooms: RoomSet, lists: ListSender): void {
  app.get(`${ROOM}/stream`, {
    config: { needs: READ_LIST },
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
    async handler({ params, query }, reply) {
      using _permit = rooms.permits.take('maxStreams');
      const [room, { epoch }] = [rooms.room(params.room), rooms];
      using view = await room.read({ consistency: 'weak', ...query });
      const { revision } = view;
      const format = () => ndjsonList(view.criteria.selection, query.summary ? view : undefined);
      const headers = { 'room-consistency': 'weak', 'room-revision': revision, 'x-accel-buffering': 'no' };
      const small = lists.smallBody(
        view,
        `${room.name}\nstream${queryTag(query)}`,
        `${epoch}-${revision}`,
        format,
      );
      await (small ? lists.sendSmall(reply, small, headers) : lists.send(reply, view, format(), headers));
    },
  });
}
