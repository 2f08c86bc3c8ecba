import { setTimeout as sleep } from 'node:timers/promises';

/** Sixteen joins that each send 60 values a second stay within it. */
const MESSAGES_PER_SECOND = 1000;
const BYTES_PER_MESSAGE = 1024;
const BURST_MS = 5000;
/** A refusal makes an error and an answer, which cost far more than setting a value. */
export const REFUSAL_BYTES = 20 * BYTES_PER_MESSAGE;

/**
 * Bounds the awareness of one socket. A socket that is past the bound is read more slowly and not refused,
 * because a refused value could be the last one, and would then be missing for good.
 */
export class AwarenessRate {
  /** When the messages so far would have been sent at the allowed rate. */
  #paidUntil = 0;

  charge(bytes: number): void {
    const messages = Math.ceil(bytes / BYTES_PER_MESSAGE);
    this.#paidUntil = Math.max(this.#paidUntil, performance.now()) + (1000 * messages) / MESSAGES_PER_SECOND;
  }

  /** Defined if the next message must wait. */
  pause(): Promise<void> | undefined {
    const ms = this.#paidUntil - performance.now() - BURST_MS;
    return ms > 0 ? sleep(ms) : undefined;
  }
}
