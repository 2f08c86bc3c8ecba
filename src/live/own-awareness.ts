import type { Door } from './door.js';
import { applyPatch, copyJson, isObject, type JsonObject } from './json.js';

const PACE_MS = 16;

/** How a join's awareness reaches the server. */
export interface AwarenessLink {
  /** The most that a value's JSON may have. */
  maxBytes(): number;
  /** False if the link is busy with earlier messages, and nothing was sent. */
  send(value: JsonObject): boolean;
}

/** One join's awareness. It takes patches at any rate, and sends only the newest whole value. */
export class OwnAwareness {
  readonly #door: Door;
  readonly #link: AwarenessLink;
  #value: JsonObject | undefined;
  #unsent = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(door: Door, link: AwarenessLink) {
    this.#door = door;
    this.#link = link;
  }

  get value(): JsonObject | undefined {
    return this.#value;
  }

  /** Throws for a patch that the server would refuse, which would otherwise stay in every later value. */
  patch(patch: unknown): void {
    this.#value = patchedAwareness(this.#door, this.#value, patch, this.#link.maxBytes());
    this.restate();
  }

  /** Sends the value again, as a new lease needs. */
  restate(): void {
    this.#unsent = this.#value !== undefined;
    if (this.#timer === undefined) this.#send();
  }

  stop(): void {
    this.#unsent = false;
  }

  #send(): void {
    this.#timer = undefined;
    if (!this.#unsent) return;
    this.#timer = setTimeout(() => this.#send(), PACE_MS);
    this.#unsent = !this.#link.send(this.#value as JsonObject);
  }
}

export function patchedAwareness(door: Door, value: unknown, given: unknown, maxBytes: number): JsonObject {
  const patch = copyJson(given);
  if (!isObject(patch)) throw door.failure('invalid-request', 'Awareness must be a JSON object.');
  const patched = applyPatch(value, patch);
  const bytes = new TextEncoder().encode(JSON.stringify(patched)).length;
  if (bytes <= maxBytes) return patched;
  const message = `This awareness would have ${bytes} bytes, and --max-awareness-bytes allows ${maxBytes}.`;
  throw door.failure('invalid-request', message);
}
