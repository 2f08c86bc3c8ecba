import { Pool } from 'undici';
import type { OpenNetwork } from './network.js';
import { UndiciExchange } from './undici-exchange.js';

export const nodeNetwork: OpenNetwork = (origin, { connections = 256, dispatcher }) => {
  const calls = dispatcher ?? new Pool(origin, { connections });
  // Apart from `calls`, or a loop that writes while it reads a stream could wait for itself.
  const streams = dispatcher ?? new Pool(origin);
  return {
    exchange: (outgoing, timeout, signals) =>
      new UndiciExchange(outgoing.streamed ? streams : calls, outgoing, timeout, signals),
    close: async () => dispatcher ?? Promise.all([streams.destroy(), calls.close()]),
  };
};
