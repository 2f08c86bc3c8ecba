import { BaseClient } from './client.js';
import { nodeNetwork } from './network/node-network.js';
import { BasePresenceClient } from './presence-client.js';
import type { ClientOptions } from './types.js';

/** A connection to one server. Make one and share it. */
export class Client extends BaseClient {
  /** `url` may have a path, where a proxy serves roomstream under a prefix. */
  constructor(url: string | URL, options: ClientOptions = {}) {
    super(url, options, nodeNetwork);
  }
}

/** A `Client` with writes, joins and live copies only, at half the size in a page's bundle. */
export class PresenceClient extends BasePresenceClient {
  constructor(url: string | URL, options: ClientOptions = {}) {
    super(url, options, nodeNetwork);
  }
}
