import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { type Logger, pino } from 'pino';
import { Rooms, type RoomsOptions } from '../room/rooms.js';
import type { Store } from '../room/store.js';
import { type AppOptions, buildApp } from '../routes/app.js';
import { openStore, type StoreOptions } from '../store/open-store.js';

export interface ServiceOptions extends RoomsOptions, StoreOptions, Omit<AppOptions, 'rooms' | 'logger'> {
  /** A location for `openStore`, or a store that is open already. The service closes it. */
  readonly store: string | Store;
  readonly host?: string;
  readonly port: number;
  readonly logLevel: string;
  /** How long a stop waits for replies that are still being sent. */
  readonly stopSeconds?: number;
}

export interface RunningService {
  readonly url: string;
  readonly rooms: Rooms;
  readonly app: FastifyInstance;
  readonly logger: Logger;
  stop(): Promise<void>;
}

/** The one place where a store, the rooms and the routes are wired together. */
export async function startService(options: ServiceOptions): Promise<RunningService> {
  const { host = '127.0.0.1', port, stopSeconds = 5 } = options;
  const logger = await createLogger(options.logLevel);
  const rooms = new Rooms(
    typeof options.store === 'string' ? await openStore(options.store, options) : options.store,
    options,
  );
  rooms.observe({ failed: (work, err) => logger.warn({ err }, `${work} failed, and will be tried again`) });
  let app: FastifyInstance;
  try {
    // Fastify's own lines at `info` would only repeat ours.
    const quieter = logger.child({}, { level: options.logLevel === 'info' ? 'warn' : options.logLevel });
    app = await buildApp({ ...options, rooms, logger: quieter });
    await app.listen({ host, port });
  } catch (error) {
    await rooms.close();
    throw explainListenError(error as NodeJS.ErrnoException, host, port);
  }
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`;
  logger.info({ epoch: rooms.epoch }, `listening on ${url}`);

  const stop = async () => {
    const deadline = Date.now() + stopSeconds * 1000;
    // Connections fall idle, and feeds are opened on busy ones, even after closing has begun.
    const hurry = setInterval(() => {
      rooms.endFeeds();
      if (Date.now() < deadline) app.server.closeIdleConnections();
      else app.server.closeAllConnections();
    }, 20);
    await app.close().finally(() => clearInterval(hurry));
    await rooms.close();
  };
  let stopping: Promise<void> | undefined;
  return { url, rooms, app, logger, stop: () => (stopping ??= stop()) };
}

async function createLogger(level: string): Promise<Logger> {
  if (!process.stdout.isTTY) return pino({ level });
  const { build } = await import('pino-pretty');
  return pino({ level }, build({ ignore: 'pid,hostname', singleLine: true, sync: true }));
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
