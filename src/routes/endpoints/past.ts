import type { FastifyReply } from 'fastify';
import { type TSchema, Type } from 'typebox';
import type { HistoryList, HistoryView } from '../../room/history/history-view.js';
import { localTimes } from '../../room/history/time-zone.js';
import { withTimes } from '../../room/history/visits.js';
import type { RoomSet } from '../../room/room-set.js';
import { READ_ALL_HISTORY, READ_HISTORY } from '../access/needs.js';
import { described, json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import type { Sending } from '../reply/body.js';
import { csvList, NDJSON, ndjsonList } from '../reply/list-formats.js';
import { readHeaders } from '../reply/read-headers.js';
import { closeWithClient, send } from '../reply/send.js';
import { formatAsked } from '../request/negotiation.js';
import { type App, ROOM } from '../route.js';

const common = { tags: ['History'], params: schemas.RoomPath };

const linesOrCsv = (description: string, line: TSchema) => ({
  200: described(description, {
    [NDJSON]: Type.Union([line, schemas.SummaryLine]),
    'text/csv': Type.String(),
  }),
  ...problems,
});

type ForReply = { readonly format?: 'ndjson' | 'csv'; readonly summary?: boolean; readonly footer?: boolean };

export function pastRoutes(app: App, rooms: RoomSet, sending: Sending): void {
  function sendAnswer(
    reply: FastifyReply,
    query: ForReply,
    history: HistoryView,
    { criteria, lines }: HistoryList,
  ) {
    closeWithClient(reply, history);
    const format = wantsCsv(query, reply)
      ? csvList(criteria.selection, query.footer ? history : undefined, criteria.roots)
      : ndjsonList(criteria.selection, query.summary ? history : undefined);
    return send(sending, reply, lines, format, { ...headersOf(history), vary: 'accept' });
  }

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
      using history = await rooms.room(params.room).readHistory(query);
      closeWithClient(reply, history);
      const format = ndjsonList(undefined, query.summary ? history : undefined);
      await send(sending, reply, history.visitors(query), format, headersOf(history));
    },
  });

  app.get(`${ROOM}/visits`, {
    config: { needs: READ_HISTORY },
    schema: {
      ...common,
      operationId: 'visits',
      summary: 'Each stay of each person, with its length',
      querystring: schemas.VisitsQuery,
      response: linesOrCsv('In the order of their ends, and then those that go on.', schemas.Visit),
    },
    async handler({ params, query }, reply) {
      using history = await rooms.room(params.room).readHistory(query);
      const { criteria, lines } = history.visits(query);
      const local = query.timeZone !== undefined && wantsCsv(query, reply) && localTimes(query.timeZone);
      const shown = local ? lines.map((line) => withTimes(line, local)) : lines;
      await sendAnswer(reply, query, history, { criteria, lines: shown });
    },
  });

  app.get(`${ROOM}/contacts`, {
    config: { needs: READ_ALL_HISTORY },
    schema: {
      ...common,
      operationId: 'contacts',
      summary: 'Who was here with this person, and for how long',
      querystring: schemas.ContactsQuery,
      response: linesOrCsv('One a line, in id order.', schemas.Contact),
    },
    async handler({ params, query }, reply) {
      using history = await rooms.room(params.room).readHistory(query);
      await sendAnswer(reply, query, history, history.contacts(query.id, query));
    },
  });

  app.get(`${ROOM}/occupancy`, {
    config: { needs: READ_ALL_HISTORY },
    schema: {
      ...common,
      operationId: 'occupancy',
      summary: 'The head count over time',
      querystring: schemas.OccupancyQuery,
      response: linesOrCsv('One line for each step.', schemas.OccupancyStep),
    },
    async handler({ params, query }, reply) {
      using history = await rooms.room(params.room).readHistory(query);
      await sendAnswer(reply, query, history, history.occupancy(query));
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
      using history = await rooms.room(params.room).readHistory(query);
      closeWithClient(reply, history);
      const intervals = await history.together(query.id, query);
      reply.headers(headersOf(history));
      return { together: intervals.length > 0, from: history.from, to: history.to, intervals };
    },
  });
}

function wantsCsv(query: ForReply, { request: { headers } }: FastifyReply): boolean {
  return formatAsked({ query, headers }, ['ndjson', 'csv']) === 'csv';
}

/** Every answer about the past names the range that it covers. */
export function headersOf({ toRevision, from, to }: HistoryView) {
  return { ...readHeaders('snapshot', toRevision), 'room-from': from, 'room-to': to };
}
