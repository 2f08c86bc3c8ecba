import { FetchExchange } from './fetch-exchange.js';
import type { OpenNetwork } from './network.js';

export const browserNetwork: OpenNetwork = () => ({
  exchange: (outgoing, timeout, signals) => new FetchExchange(outgoing, timeout, signals),
  close: async () => {},
});
