import { type TSchema, Type } from 'typebox';
import { notApplied } from '../../model/problem.js';
import type { RoomSet } from '../../room/room-set.js';
import { VERSION } from '../../version.js';
import { PUBLIC, SERVICE } from '../access/needs.js';
import { json, problems } from '../contract/responses.js';
import * as schemas from '../contract/schemas.js';
import { type About, ifPrompt } from '../metrics/metrics.js';
import type { App } from '../route.js';

const tags = ['Operating'];

/** `/readyz` fails once `stopping` has aborted, so that a balancer moves on while requests are still served. */
export function probeRoutes(app: App, rooms: RoomSet, stopping: AbortSignal | undefined): void {
  const probe = <Body extends TSchema>(operationId: string, summary: string, body: Body) => ({
    config: { needs: PUBLIC },
    schema: { tags, operationId, summary, security: [], response: { 200: json('Yes.', body), ...problems } },
  });
  const Alive = Type.Object({ status: Type.Literal('ok') });
  const Readiness = Type.Object({
    status: Type.Enum(['ok', 'read-only']),
    reason: Type.Optional(Type.String({ description: 'Why writes cannot be stored.' })),
  });

  app.get('/healthz', probe('health', 'Is the process alive', Alive), async () => ({
    status: 'ok' as const,
  }));
  app.get('/readyz', probe('ready', 'Can the store be read', Readiness), async () => {
    if (stopping?.aborted) throw notApplied('The server is stopping.');
    // Still 200, since a balancer would otherwise cut off the reads that work, and the purge that frees space.
    const { writable, reason } = await rooms.ping();
    return writable ? { status: 'ok' as const } : { status: 'read-only' as const, reason };
  });
}

export function statusRoute(app: App, rooms: RoomSet, about: About): void {
  const started = new Date().toISOString();

  app.get('/status', {
    config: { needs: SERVICE },
    schema: {
      tags,
      operationId: 'status',
      summary: 'The service at a glance',
      response: { 200: json('What this node is, and what it holds.', schemas.StatusReply), ...problems },
    },
    async handler() {
      const [storeBytes, retention] = await Promise.all([
        ifPrompt(rooms.storeBytes()),
        ifPrompt(rooms.retention()),
      ]);
      const { stats, budget, permits } = rooms;
      return {
        version: VERSION,
        started,
        access: about.access,
        store: about.store,
        storeBytes,
        retention,
        roomsInMemory: stats.rooms,
        occupantsInMemory: stats.occupants,
        openFeeds: permits.taken('maxFeeds'),
        openSockets: permits.taken('maxSockets'),
        memoryBytes: Math.round(budget.used),
        memoryLimitBytes: Math.round(budget.limit),
        webhook: about.webhook?.status,
      };
    },
  });
}
