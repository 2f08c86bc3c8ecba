import type { FastifyRequest } from 'fastify';
import type { Right } from './grant.js';
import { forbidden } from './refusals.js';
import type { WriteKind } from './write-kinds.js';

/** What a request wants to do. */
export interface Act {
  /** The right that it uses: `join` or `count` only when a signed token lacks `write` or `read`. */
  readonly action: Right;
  /** What a write does. The rule is asked once for each kind in a batch. Undefined for a read. */
  readonly kind: WriteKind | undefined;
  readonly room: string;
  /** The people that it concerns. Undefined when that is the whole room. */
  readonly ids: readonly string[] | undefined;
  /** For a socket, its handshake. */
  readonly request: FastifyRequest;
}

/**
 * A host app's own rule. It is asked about what the token allows, and anything but `true` denies.
 * It is asked again every 30 seconds about each feed and join that stays open.
 */
export type Authorize = (act: Act) => boolean | Promise<boolean>;

/** Rejects with a 403 unless the rule allows every act. */
export async function askRule(authorize: Authorize, acts: readonly Act[]): Promise<void> {
  const detail = 'The application does not allow this.';
  for (const act of acts) {
    let answer: unknown;
    try {
      answer = await authorize(act);
    } catch (error) {
      throw forbidden(detail, error);
    }
    if (answer !== true) throw forbidden(detail);
  }
}
