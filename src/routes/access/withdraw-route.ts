import { Type } from 'typebox';
import { strict, text } from '../../calls/fields.js';
import type { RoomSet } from '../../room/room-set.js';
import { json, problems } from '../contract/responses.js';
import type { App } from '../route.js';
import { WRITE_SERVICE } from './needs.js';

const Withdrawn = Type.Object({
  before: Type.String({
    format: 'date-time',
    description: 'Tokens whose `iat` is earlier, or that have none, are refused from now on.',
  }),
});

export function withdrawRoute(app: App, rooms: Pick<RoomSet, 'withdrawTokens'>): void {
  app.delete('/v1/users/:sub/tokens', {
    config: { needs: WRITE_SERVICE },
    schema: {
      tags: ['Operating'],
      operationId: 'withdrawTokens',
      summary: "Withdraw a user's signed tokens, and end their sockets, feeds and lists",
      params: Type.Object({ sub: text("The tokens' subject.") }),
      querystring: strict({}),
      response: { 200: json('A token that is signed after this reply is good.', Withdrawn), ...problems },
    },
    async handler({ params: { sub }, log }) {
      const withdrawn = await rooms.withdrawTokens(sub);
      log.info({ subject: sub, ...withdrawn }, "withdrew a user's tokens");
      return withdrawn;
    },
  });
}
