import { Type } from 'typebox';
import type { Entry } from '../../model/entry.js';
import { parseMoment } from '../../model/moment.js';
import { checkName } from '../../model/names.js';
import { described, json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { NDJSON, summaryLine } from '../reply/list-formats.js';
import { type Format, send } from '../reply/send.js';
import { entriesOf } from '../request/reading.js';
import { type App, ROOM, type Service } from '../service.js';

const common = { tags: ['History'], params: schemas.RoomPath };

const spanOf = ({ from, to }: { from?: string; to?: string }) => ({
  from: parseMoment('from', from),
  to: parseMoment('to', to),
});

export function pastRoutes(app: App, service: Service): void {
  const { rooms, admission } = service;

  app.get(`${ROOM}/visitors`, {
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
    handler: ({ params, query }, reply) =>
      admission.run('maxPastReads', async () => {
        const { range, everyone, atEnd } = await rooms.room(params.room).history.visitors(spanOf(query));
        const lineOf = ({ key, line }: Entry) =>
          `${line.slice(0, -1)},"present":${atEnd.get(key) !== undefined}}\n`;
        const format: Format<Entry> = {
          contentType: NDJSON,
          encode: (chunk) => chunk.map(lineOf).join(''),
          closing: (count) =>
            query.summary ? summaryLine(count, { fromRevision: range.from, toRevision: range.to }) : '',
        };
        const headers = {
          'room-consistency': 'snapshot',
          'room-revision': range.to,
        };
        await send(service, reply, entriesOf(everyone), format, headers);
      }),
  });

  app.get(`${ROOM}/together`, {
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
    handler: ({ params, query }, reply) =>
      admission.run('maxPastReads', async () => {
        const ids = new Set(query.id.map((id) => checkName('id', id)));
        const { range, intervals } = await rooms.room(params.room).history.together(ids, spanOf(query));
        reply.headers({ 'room-consistency': 'snapshot', 'room-revision': range.to });
        return { together: intervals.length > 0, intervals };
      }),
  });
}
