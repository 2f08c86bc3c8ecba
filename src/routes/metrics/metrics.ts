import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance } from 'fastify';
import { collectDefaultMetrics, type Metric, Registry } from 'prom-client';
import { Type } from 'typebox';
import { LIMITS, type LimitName, settingOf } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import type { RoomSet } from '../../room/room-set.js';
import { VERSION } from '../../version.js';
import type { Webhook } from '../../webhooks/webhook.js';
import { SERVICE } from '../access/needs.js';
import { described, problems } from '../contract/responses.js';
import { pathOf } from '../reply/problems.js';
import { Histogram, type Sample } from './histogram.js';

const SECONDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];
const SIZES = [1, 2, 5, 10, 25, 100, 1000, 10_000, 100_000, 1_000_000];
/** nginx's status for a client that left before any reply. */
const CLIENT_LEFT = 499;

interface RouteTally {
  readonly labels: { readonly method: string; readonly route: string };
  readonly statuses: Map<number, number>;
  readonly seconds: Histogram;
}

/** How the server was started. */
export interface About {
  readonly store: string;
  readonly access: string;
  readonly webhook?: Pick<Webhook, 'status'> | undefined;
}

/** Its monitors cannot be stopped, so every app in a process shares one. */
let processRegistry: Registry | undefined;

export interface Metrics {
  /** Adds `/metrics`. Call it once the guard is in place. */
  addRoute(): void;
  /** For a refusal that is no reply to a request, and so passes no hook. */
  countRefusal(problem: Problem): void;
}

/** Counts what happens on `app`, refusals of later hooks included. No label takes its value from a request. */
export function measure(app: FastifyInstance, rooms: RoomSet, about: About, logRequests: boolean): Metrics {
  const { permits, budget } = rooms;
  const { webhook, ...started } = about;
  const routes = tallyRequests(app, logRequests);
  const refusals = new Map(Object.keys(LIMITS).map((name) => [settingOf(name as LimitName), 0]));
  const countRefusal = ({ members: { limit } }: Problem) => {
    if (typeof limit === 'string') refusals.set(limit, (refusals.get(limit) ?? 0) + 1);
  };
  app.addHook('onError', (_request, _reply, error, done) => {
    if (error instanceof Problem) countRefusal(error);
    done();
  });

  const [waits, commitRequests, commitChanges] = [
    new Histogram(SECONDS),
    new Histogram(SIZES),
    new Histogram(SIZES),
  ];
  let expired = 0;
  rooms.observe({
    waited: (seconds, requests) => waits.observe(seconds, requests),
    committed(requests, changes) {
      commitRequests.observe(requests);
      commitChanges.observe(changes);
    },
    expired(occupants) {
      expired += occupants;
    },
  });

  if (!processRegistry) {
    processRegistry = new Registry();
    collectDefaultMetrics({ register: processRegistry });
  }
  const registry = Registry.merge([processRegistry]);
  const add = (
    type: string,
    suffix: string,
    help: string,
    read: (name: string) => Sample[] | number | Promise<Sample[]>,
  ) => {
    const name = `roomstream_${suffix}`;
    const get = async () => {
      const found = await read(name);
      return { name, help, type, values: typeof found === 'number' ? [{ value: found }] : found };
    };
    registry.registerMetric({ name, get } as unknown as Metric);
  };

  add('counter', 'requests_total', 'Requests that have ended.', () =>
    [...routes.values()].flatMap(({ labels, statuses }) =>
      [...statuses].map(([status, value]) => ({ labels: { ...labels, status: String(status) }, value })),
    ),
  );
  add('histogram', 'request_duration_seconds', 'Time from a request to the end of its reply.', (name) =>
    [...routes.values()].flatMap(({ labels, seconds }) => seconds.samples(name, labels)),
  );
  add('counter', 'limit_refusals_total', 'Requests refused at a limit.', () =>
    [...refusals].map(([limit, value]) => ({ labels: { limit }, value })),
  );
  add('histogram', 'mutex_wait_seconds', "Time that writes waited for a room's mutex.", (name) =>
    waits.samples(name),
  );
  add('histogram', 'commit_requests', 'Requests stored by one commit.', (name) =>
    commitRequests.samples(name),
  );
  add('histogram', 'commit_changes', 'Changes stored by one commit.', (name) => commitChanges.samples(name));
  add('counter', 'expired_occupants_total', 'Occupants whose last lease expired.', () => expired);
  add('gauge', 'open_streams', 'Streams and snapshots being sent.', () => permits.taken('maxStreams'));
  add('gauge', 'open_feeds', 'Open change feeds.', () => permits.taken('maxFeeds'));
  add('gauge', 'open_sockets', 'Open WebSockets.', () => permits.taken('maxSockets'));
  add('gauge', 'open_imports', 'Imports under way.', () => permits.taken('maxImports'));
  add('gauge', 'pinned_versions', 'Versions of rooms held by snapshots.', () =>
    permits.taken('maxPinnedVersions'),
  );
  add('gauge', 'feed_lag_revisions', 'How far the slowest feed is behind.', () => rooms.stats.feedLag);
  add('gauge', 'memory_bytes', 'Bytes counted against the memory budget.', () => budget.used);
  add('gauge', 'memory_cache_bytes', 'The part of those that caches hold.', () => budget.cached);
  add('gauge', 'memory_limit_bytes', 'The memory budget.', () => budget.limit);
  add('gauge', 'info', 'What is running.', () => [{ labels: { version: VERSION, ...started }, value: 1 }]);
  add('gauge', 'store_bytes', "The store's size on disk.", async () => {
    const value = await ifPrompt(rooms.storeBytes());
    return value === undefined ? [] : [{ labels: {}, value }];
  });
  add('gauge', 'rooms', 'Rooms in memory.', () => rooms.stats.rooms);
  add('gauge', 'occupants', 'Occupants in memory.', () => rooms.stats.occupants);
  if (webhook) {
    add(
      'gauge',
      'webhook_lag_seconds',
      'The age of the oldest change that the webhook is owed.',
      () => webhook.status.lagSeconds,
    );
    add(
      'gauge',
      'webhook_last_failure_seconds',
      'When a webhook last failed, since 1970; 0 if none has.',
      () => Date.parse(webhook.status.lastFailureAt ?? '') / 1000 || 0,
    );
    add('gauge', 'webhook_sending', 'Whether this node is the one that sends.', () =>
      Number(webhook.status.state === 'sending'),
    );
  }

  const addRoute = () =>
    void app.get('/metrics', {
      config: { needs: SERVICE },
      schema: {
        tags: ['Operating'],
        operationId: 'metrics',
        summary: 'Metrics for Prometheus',
        response: {
          200: described("Prometheus's text format.", { 'text/plain': Type.String() }),
          ...problems,
        },
      },
      handler: async (_, reply) => reply.type(registry.contentType).send(await registry.metrics()),
    });
  return { addRoute, countRefusal };
}

/** By each route's config, which Fastify keeps for as long as the route. */
function tallyRequests(app: FastifyInstance, logRequests: boolean): Map<object, RouteTally> {
  const routes = new Map<object, RouteTally>();
  app.addHook('onRequest', (request, { raw }, done) => {
    const started = performance.now();
    const { config } = request.routeOptions;
    let tally = routes.get(config);
    if (!tally) {
      const labels = { method: String(config.method ?? 'any'), route: config.url ?? 'none' };
      tally = { labels, statuses: new Map(), seconds: new Histogram(SECONDS) };
      routes.set(config, tally);
    }
    const { statuses, seconds } = tally;
    // Fastify's `onResponse` would miss a reader that leaves part way, which is how most feeds end.
    raw.on('close', () => {
      const ms = performance.now() - started;
      const status = raw.headersSent || raw.statusCode === 101 ? raw.statusCode : CLIENT_LEFT;
      statuses.set(status, (statuses.get(status) ?? 0) + 1);
      seconds.observe(ms / 1000);
      if (!logRequests) return;
      const { id: reqId, method } = request;
      request.log.debug(
        { reqId, method, path: pathOf(request), status, ms: Number(ms.toFixed(2)) },
        'request',
      );
    });
    done();
  });
  return routes;
}

/** A store's answer, unless that fails or is slow. The other figures matter most when the store is in trouble. */
export function ifPrompt<Answer>(asking: Promise<Answer>): Promise<Answer | undefined> {
  return Promise.race([asking.catch(() => undefined), sleep(1000, undefined, { ref: false })]);
}
