import { Type } from 'typebox';
import type { HistoryView } from '../../room/history/history-view.js';
import { READ_HISTORY } from '../access/needs.js';
import { described, json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { NDJSON, ndjsonLines } from '../reply/list-formats.js';
import { closeWithClient, send } from '../reply/send.js';
import { askedOfRoom } from '../request/query.js';
import { type App, ROOM, type Service } from '../service.js';

const common = { tags: ['History'], params: schemas.RoomPath };

export function pastRoutes(app: App, service: Service): void {
  const { rooms } = service;

  app.get(`${ROOM}/visitors`, {
    config: { needs: READ_HISTORY },
    schema: {
      ...common,
      operationId: 'visitors',
      summary: 'Everyone who was here at any point of a range',
      querystring: schemas.VisitorsQuery,
      response: {
        200: described('One a line, in id order.', {
          [NDJSON]: Type.Union([schemas.Visitor, schemas.SummaryLine]),
        }),
        ...problems,
      },
    },
    async handler({ params, query }, reply) {
      using history = await rooms.room(params.room).readHistory(askedOfRoom(query));
      closeWithClient(reply, history);
      const format = ndjsonLines(query.summary ? history : undefined);
      await send(service, reply, history.visitors(), format, headersOf(history));
    },
  });

  app.get(`${ROOM}/together`, {
    config: { needs: READ_HISTORY },
    schema: {
      ...common,
      operationId: 'together',
      summary: 'Were these people here at the same time, and when',
      querystring: schemas.TogetherQuery,
      response: {
        200: json('The stretches of the range in which all were present.', schemas.TogetherReply),
        ...problems,
      },
    },
    async handler({ params, query }, reply) {
      const { id, ...span } = askedOfRoom(query);
      using history = await rooms.room(params.room).readHistory(span);
      const intervals = await history.together(id);
      reply.headers(headersOf(history));
      return { together: intervals.length > 0, intervals };
    },
  });
}

function headersOf({ toRevision }: HistoryView) {
  return { 'room-consistency': 'snapshot', 'room-revision': toRevision };
}
