import { delayOf } from '../../stream/timers.js';

export const HEARTBEAT_SECONDS = 15;

/** Tells a feed when a heartbeat is due. Beats that a slow consumer has missed count as one. */
export class Heartbeat implements Disposable {
  /** The feed clears this when it sends one. */
  due = false;
  readonly #timer: NodeJS.Timeout;

  constructor(seconds: number | undefined, wake: () => void) {
    const beat = () => {
      this.due = true;
      wake();
    };
    this.#timer = setInterval(beat, delayOf(seconds ?? HEARTBEAT_SECONDS));
  }

  [Symbol.dispose](): void {
    clearInterval(this.#timer);
  }
}
