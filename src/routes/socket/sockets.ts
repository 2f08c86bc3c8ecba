import { HEARTBEAT_SECONDS } from '../../room/feed/heartbeat.js';
import type { Access } from '../access/access.js';
import type { Service } from '../service.js';
import type { Connection } from './connection.js';
import { Renewer } from './renewer.js';

/** The open sockets of one app, and what they share. */
export class Sockets {
  readonly renewer: Renewer;
  readonly heartbeatSeconds: number;
  stopped = false;
  readonly #open = new Set<Connection>();

  constructor(
    readonly service: Service,
    readonly access: Access,
  ) {
    this.renewer = new Renewer(service.rooms, service.socketTtl);
    this.heartbeatSeconds = service.heartbeatSeconds ?? HEARTBEAT_SECONDS;
  }

  add(connection: Connection): void {
    this.#open.add(connection);
    if (this.stopped) connection.stop();
  }

  delete(connection: Connection): void {
    this.#open.delete(connection);
  }

  /** Closes every socket and leaves its leases to their ttl, in which their holders can reach another node. */
  stop(): void {
    this.stopped = true;
    for (const connection of this.#open) connection.stop();
  }
}
