import { type Dispatcher, Pool } from 'undici';
import type { OpenNetwork } from './network.js';
import { UndiciExchange } from './undici-exchange.js';
import { undiciSocket } from './undici-socket.js';

export const nodeNetwork: OpenNetwork = (origin, { connections = 256, headers, ...options }) => {
  const dispatcher = options.dispatcher as Dispatcher | undefined;
  const calls = dispatcher ?? new Pool(origin, { connections });
  // Apart from `calls`, or a loop that writes while it reads a stream could wait for itself.
  const streams = dispatcher ?? new Pool(origin);
  return {
    prefersSocket: false,
    exchange: (outgoing, timeout, signals) =>
      new UndiciExchange(outgoing.streamed ? streams : calls, outgoing, timeout, signals),
    socket: (url, listener) => undiciSocket(streams, url, headers, listener),
    close: async () => dispatcher ?? Promise.all([streams.destroy(), calls.close()]),
  };
};
