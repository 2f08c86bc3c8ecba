import type { Page } from '../live/door.js';
import { onAbort } from '../live/signals.js';
import type { RoomstreamError } from './error.js';
import { type Network, type NetworkEvent, unanswered } from './network/network.js';

/** What the browser says of its network and its page. Elsewhere it only learns that a socket has opened. */
export class Connectivity implements Page {
  shown = Promise.resolve();
  #show: (() => void) | undefined;
  #recovery = new AbortController();
  readonly #onHide = new Set<() => void>();
  readonly #onLoss = new Set<(reason: RoomstreamError) => void>();
  readonly #onChange = new Set<() => void>();

  constructor(network: Network, closing: AbortSignal) {
    const unwatch = network.watch?.((event) => this.#take(event));
    if (unwatch) onAbort([closing], unwatch);
  }

  /** Aborts when there is reason to try again at once. */
  get recovery(): AbortSignal {
    return this.#recovery.signal;
  }

  onHide(action: () => void): () => void {
    return listen(this.#onHide, action);
  }

  /** Runs `action` when the connections that are open must be given up. */
  onLoss(action: (reason: RoomstreamError) => void): () => void {
    return listen(this.#onLoss, action);
  }

  /** Runs `action` when connections may have broken unnoticed, or become possible. */
  onChange(action: () => void): () => void {
    return listen(this.#onChange, action);
  }

  recover(): void {
    const waited = this.#recovery;
    this.#recovery = new AbortController();
    waited.abort();
  }

  #take(event: NetworkEvent): void {
    if (event === 'offline') this.#lose('The browser is offline.');
    else if (event === 'pagehide') this.#hide();
    else {
      if (event === 'pageshow') this.#show?.();
      for (const action of this.#onChange) action();
      this.recover();
    }
  }

  /** A page in the back/forward cache would keep its socket open, and answer pings, with nobody there. */
  #hide(): void {
    this.shown = new Promise((show) => {
      this.#show = show;
    });
    for (const action of this.#onHide) action();
    this.#lose('The page was left.');
  }

  #lose(why: string): void {
    for (const action of this.#onLoss) action(unanswered('disconnected', true, why));
  }
}

function listen<Action>(actions: Set<Action>, action: Action): () => void {
  actions.add(action);
  return () => void actions.delete(action);
}
