import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Account, Budget } from '../../budget/budget.js';
import { whenClosed } from '../reply/closing.js';

/** A request that keeps no more than this costs about as much as its connection, and is not counted. */
const UNCOUNTED_BYTES = 8 * 1024;
/** A URL is kept as it came, and again as its parameters, of which each may be two characters long. */
const BYTES_PER_URL_CHARACTER = 8;
/** A header is kept in a list and in a dictionary. */
const BYTES_PER_HEADER_PART = 80;
/** A body is kept as text and as a value. */
const BYTES_PER_BODY_BYTE = 2;

const accounts = new WeakMap<FastifyRequest, Account>();

/**
 * Counts a large request's URL and headers against the budget until its reply has ended, which for a feed
 * may be days. Its body is added as it arrives.
 */
export function payForRequest(budget: Budget, request: FastifyRequest, reply: FastifyReply): void {
  const { headers } = request.raw;
  const head = headBytes(request);
  const body = Number(headers['content-length'] ?? 0) * BYTES_PER_BODY_BYTE;
  if (head + body <= UNCOUNTED_BYTES && !headers['transfer-encoding']) return;
  // It may hold only renewals and leaves, which a full budget must not refuse.
  const account = budget.open('reading');
  accounts.set(request, account);
  whenClosed(reply, () => account.close());
  account.grow(head);
}

/** An estimate of the memory of a request's URL and headers. */
export function headBytes({ raw: { url = '', rawHeaders = [] } }: FastifyRequest): number {
  let bytes = url.length * BYTES_PER_URL_CHARACTER;
  for (const part of rawHeaders) bytes += part.length + BYTES_PER_HEADER_PART;
  return bytes;
}

/** Undefined for a request that is too small to count. */
export function accountOf(request: FastifyRequest): Account | undefined {
  return accounts.get(request);
}
