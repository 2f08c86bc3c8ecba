// What a request keeps in memory before any route has seen it, until its reply has ended.
import type { FastifyReply } from 'fastify';
import type { Budget } from '../../budget/budget.js';
import { whenClosed } from '../reply/closing.js';
import type { Grant } from './grant.js';

/** A grant of this size is part of what a feed, a list or a waiting write counts for itself. */
const USUAL_GRANT_BYTES = 2048;
/** Node's and Fastify's objects for a request and its reply. */
const PIPELINED_BYTES = 6 * 1024;

/** Node parses every request that a connection sends, even while the reply to an earlier one never ends. */
export function payIfPipelined(budget: Budget, reply: FastifyReply): void {
  if (reply.raw.socket) return;
  try {
    pay(budget, PIPELINED_BYTES, reply);
  } catch (error) {
    // A refusal would wait in memory just as well.
    reply.request.raw.socket.destroy();
    throw error;
  }
}

export function payForGrant(budget: Budget, { bytes }: Grant, reply: FastifyReply): void {
  if (bytes > USUAL_GRANT_BYTES) pay(budget, bytes, reply);
}

function pay(budget: Budget, bytes: number, reply: FastifyReply): void {
  const account = budget.open('reading');
  account.grow(bytes);
  whenClosed(reply, () => account.close());
}
