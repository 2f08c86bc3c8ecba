// What `roomstream/client` is under the `browser` condition, and what /client.js is built from.
// Its types are those of index.ts.
import { BaseClient } from './client.js';
import { browserNetwork } from './network/browser-network.js';
import { BasePresenceClient } from './presence-client.js';
import type { ClientOptions } from './types.js';

export { RoomstreamError } from './error.js';

export class Client extends BaseClient {
  constructor(url: string | URL, options: ClientOptions = {}) {
    super(url, options, browserNetwork);
  }
}

export class PresenceClient extends BasePresenceClient {
  constructor(url: string | URL, options: ClientOptions = {}) {
    super(url, options, browserNetwork);
  }
}
