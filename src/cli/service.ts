import { lookup } from 'node:dns/promises';
import { type AddressInfo, isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { Rooms } from '../embedded/rooms.js';
import type { RoomsOptions } from '../room/assembly.js';
import type { Store } from '../room/store.js';
import { Access, type AccessOptions } from '../routes/access/access.js';
import { type AppOptions, buildApp } from '../routes/app.js';
import type { About } from '../routes/metrics/metrics.js';
import { kindOfStore, openStore, type StoreOptions } from '../store/open-store.js';
import type { EndpointOptions } from '../webhooks/endpoint.js';
import { Webhook } from '../webhooks/webhook.js';
import { createLogger } from './logger.js';

export interface ServiceOptions
  extends RoomsOptions,
    StoreOptions,
    AccessOptions,
    EndpointOptions,
    Omit<AppOptions, 'rooms' | 'access' | 'logger' | 'about'> {
  /** A location for `openStore`, or a store that is open already. The service closes it. */
  readonly store: string | Store;
  readonly host?: string;
  readonly port: number;
  /** Listen beyond loopback even without a token. */
  readonly open?: boolean;
  /** Names, besides `localhost` and `host`, that a server without tokens answers to. */
  readonly allowHost?: readonly string[];
  readonly logLevel: string;
  readonly webhookPrefix?: string;
  /** Serve the console. True by default. */
  readonly console?: boolean;
  /** How long a stop waits for replies that are still being sent. */
  readonly stopSeconds?: number;
}

export interface RunningService {
  readonly url: string;
  readonly rooms: Rooms;
  readonly app: FastifyInstance;
  readonly logger: Logger;
  /** Beyond loopback, and without a token. */
  readonly exposed: boolean;
  readonly about: About;
  readonly storeSummary: string | undefined;
  /** First fails `/readyz` for `drainSeconds`, in which a balancer stops sending requests. */
  stop(drainSeconds?: number): Promise<void>;
}

/** The one place where a store, the rooms and the routes are wired together. */
export async function startService(options: ServiceOptions): Promise<RunningService> {
  const { host = '127.0.0.1', port, stopSeconds = 5 } = options;
  if (!/^[\w.:%-]+$/.test(host) || (host.includes(':') && !isIP(host)))
    throw new Error('--host takes an address or a name, without a port');
  const access = new Access(options, [host, ...(options.allowHost ?? [])]);
  const exposed = !access.needsToken && !(await isLoopback(host, port));
  if (exposed && !options.open)
    throw new Error(
      `anyone who can reach ${host} could read and write; set --write-token or --jwt-secret, or --open to allow that`,
    );
  const { webhookUrl, webhookSecret, webhookPrefix: prefix } = options;
  const hasWebhook = webhookUrl || webhookSecret?.some(Boolean) || prefix;
  // Its HTTP client would add a seventh to the time and the memory of every start.
  const endpoint = hasWebhook ? new (await import('../webhooks/endpoint.js')).Endpoint(options) : undefined;
  const logger = await createLogger(options.logLevel);
  const store = typeof options.store === 'string' ? await openStore(options.store, options) : options.store;
  const rooms = new Rooms(store, options);
  rooms.set.observe({
    failed: (work, err) => logger.warn({ err }, `${work} failed, and will be tried again`),
  });
  const about = {
    store: typeof options.store === 'string' ? kindOfStore(options.store) : 'other',
    access: access.mode,
  };
  const draining = new AbortController();
  let app: FastifyInstance;
  let webhook: Webhook | undefined;
  try {
    await rooms.set.retention();
    webhook = endpoint && (await Webhook.start({ rooms: rooms.set, store, endpoint, prefix, logger }));
    app = await buildApp({
      ...options,
      rooms: rooms.set,
      access,
      logger,
      about: { ...about, webhook },
      stopping: draining.signal,
    });
    // After a restart every client connects at once. Past Node's queue of 511 they wait for seconds, or
    // are reset. The kernel cuts this number to its own limit.
    await app.listen({ host, port, backlog: 65_535 });
  } catch (error) {
    await webhook?.close();
    await rooms.close();
    throw explainListenError(error as NodeJS.ErrnoException, host, port);
  }
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`;

  const stop = async (drainSeconds = 0) => {
    draining.abort();
    if (drainSeconds > 0) await sleep(drainSeconds * 1000);
    const deadline = Date.now() + stopSeconds * 1000;
    // Connections fall idle even after closing has begun.
    const hurry = setInterval(() => {
      if (Date.now() < deadline) app.server.closeIdleConnections();
      else app.server.closeAllConnections();
    }, 20);
    await app.close().finally(() => clearInterval(hurry));
    await webhook?.close();
    await rooms.close();
  };
  let stopping: Promise<void> | undefined;
  return {
    url,
    rooms,
    app,
    logger,
    exposed,
    about,
    storeSummary: store.summary,
    stop: (drainSeconds) => (stopping ??= stop(drainSeconds)),
  };
}

/** By what the name resolves to, since that is what would be listened on. */
async function isLoopback(host: string, port: number): Promise<boolean> {
  const found = await lookup(host, { all: true }).catch((error) => {
    throw explainListenError(error, host, port);
  });
  return found.every(({ address }) => /^(::ffff:)?127\.|^::1$/.test(address));
}

function explainListenError(error: NodeJS.ErrnoException, host: string, port: number): Error {
  const reasons: Record<string, string> = {
    EADDRINUSE: `port ${port} is already in use on ${host}; choose another with --port`,
    EACCES: `this user may not listen on port ${port}; choose another with --port`,
    EADDRNOTAVAIL: `${host} is not an address of this machine; choose another with --host`,
    ENOTFOUND: `the host ${host} is unknown; choose another with --host`,
  };
  const reason = reasons[error.code ?? ''];
  return reason ? new Error(reason, { cause: error }) : error;
}
