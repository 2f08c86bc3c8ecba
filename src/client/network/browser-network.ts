import { FetchExchange } from './fetch-exchange.js';
import type { Network, OpenNetwork } from './network.js';
import { type StandardSocket, wireOf } from './wire.js';

/** A page, or a worker, which has no `document`. */
const scope = globalThis as unknown as Partial<EventTarget> & {
  WebSocket: new (url: string) => StandardSocket;
  document?: EventTarget;
};

/** A browser keeps the cause from the page, and shows it in the console. */
const HIDDEN = 'the server may be down, or its --cors may not allow this page';

const network: Network = {
  prefersSocket: true,
  exchange: (outgoing, timeout, signals) => new FetchExchange(outgoing, timeout, signals),
  socket: (url, listener) => wireOf(new scope.WebSocket(url), listener, () => ({ why: HIDDEN })),
  watch(changed) {
    const stop = new AbortController();
    const { signal } = stop;
    for (const event of ['online', 'offline', 'pagehide', 'pageshow'] as const)
      scope.addEventListener?.(event, () => changed(event), { signal });
    scope.document?.addEventListener('visibilitychange', () => changed('visibilitychange'), { signal });
    return () => stop.abort();
  },
  close: async () => {},
};

export const browserNetwork: OpenNetwork = () => network;
