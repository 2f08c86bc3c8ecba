import { STATUS_CODES } from 'node:http';
import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { jsonText } from '../../model/json-text.js';
import { notApplied, Problem, quote } from '../../model/problem.js';
import { knownCaller } from '../access/caller.js';

export const PROBLEM_TYPE = 'application/problem+json';

/** How long the rest of a refused upload is read and dropped, so that its sender gets to see the reply. */
const LINGER_MS = 5000;

export const METHODS = ['GET', 'HEAD', 'PUT', 'PATCH', 'POST', 'DELETE'] as const;

export function problemOf(error: unknown): Problem {
  // `closed` would tell a client that it was closed itself. To it, this is a server that is stopping.
  if (error instanceof Problem) return error.code === 'closed' ? notApplied(error.message) : error;
  const { code, statusCode = 500, message } = error as FastifyError;
  if (code === 'FST_ERR_BAD_URL')
    return new Problem(400, 'malformed-url', 'The URL has a bad percent escape. A % itself is written %25.');
  if (code === 'FST_ERR_MAX_PARAM_LENGTH')
    return new Problem(400, 'malformed-url', 'An id or a room name is longer than 256 bytes.');
  if (statusCode < 500) return new Problem(statusCode, 'invalid-request', message);
  return new Problem(
    500,
    'internal-error',
    'The server failed. Its log has the cause.',
    {},
    { cause: error },
  );
}

export function documentOf({ status, code, message, members }: Problem, requestId?: string): object {
  return { status, title: STATUS_CODES[status], detail: message, code, ...members, requestId };
}

export function logProblem(problem: Problem, request: FastifyRequest): void {
  const { status, code, message, cause } = problem;
  const { id: reqId, method } = request;
  const from = { subject: knownCaller(request)?.grant.user?.subject, address: request.ip };
  request.log[levelOf(problem)](
    { reqId, method, path: pathOf(request), ...from, status, code, err: cause },
    message,
  );
}

export function sendProblem(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const problem = problemOf(error);
  const { status } = problem;
  logProblem(problem, request);
  reply.header('x-request-id', request.id).header('cache-control', 'no-store');
  if (status === 429 || status === 503) reply.header('retry-after', 1);
  if (status === 408) reply.header('connection', 'close');
  else if (!request.raw.complete) linger(request, reply);
  // As bytes, or Fastify would add a charset, which this media type does not have.
  reply
    .code(status)
    .header('content-type', PROBLEM_TYPE)
    .send(Buffer.from(jsonText(documentOf(problem, request.id))));
}

/** For a request that matched no route: 405 if another method has one at its path, and otherwise 404. */
export function sendNoRoute(request: FastifyRequest, reply: FastifyReply): void {
  const url = pathOf(request);
  const allowed = METHODS.filter((method) => request.server.findRoute({ method, url })).join(', ');
  if (allowed) reply.header('allow', allowed);
  const problem = allowed
    ? new Problem(405, 'method-not-allowed', `${quote(url)} takes ${allowed}, not ${request.method}.`)
    : new Problem(
        404,
        'not-found',
        `There is no route ${request.method} ${quote(url)}. /docs lists the routes.`,
      );
  sendProblem(problem, request, reply);
}

/** Without the query, where a token may have been put, and without the id of someone who is being erased. */
export function pathOf({ url }: FastifyRequest): string {
  const path = url.split(/[?#]/, 1)[0] as string;
  return /[?&]purge=/.test(url) ? path.replace(/(?<=\/occupants\/)[^/]+$/, '-') : path;
}

function levelOf({ status, members }: Problem): 'debug' | 'info' | 'warn' | 'error' {
  if (members.limit && status >= 429) return 'warn';
  if (status >= 500) return 'error';
  // Absent, full and overtaken are everyday answers.
  return status === 404 || status === 409 || status === 412 ? 'debug' : 'info';
}

/** Closing a socket with unread input resets it, and the reset can overtake the reply. */
function linger({ raw }: FastifyRequest, reply: FastifyReply): void {
  reply.removeHeader('connection');
  const timer = setTimeout(() => raw.complete || raw.destroy(), LINGER_MS).unref();
  raw.once('close', () => clearTimeout(timer));
  raw.on('data', () => {}).resume();
}
