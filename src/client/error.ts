import type { Static } from 'typebox';
import type * as Schema from '../routes/contract/schemas.js';

export type Problem = Static<typeof Schema.Problem>;

/**
 * What became of a request.
 * - `refused`: it was judged and turned down. Nothing changed, and the same request would fail again.
 * - `not-applied`: it was never sent, or the server had no room for it. Nothing changed.
 * - `unknown`: no usable answer came. A write may or may not have happened.
 */
export type Outcome = 'refused' | 'not-applied' | 'unknown';

/** The `code` of the server's problem, or one of the client's own. */
export type ErrorCode =
  Problem['code'] | 'unreachable' | 'disconnected' | 'timeout' | 'truncated' | 'bad-reply' | 'no-token';

interface Details {
  status?: number;
  problem?: Problem;
  retryAfter?: number;
  cause?: unknown;
}

export class RoomstreamError extends Error {
  override readonly name = 'RoomstreamError';
  /** The HTTP status, if that is how the failure came. */
  readonly status: number | undefined;
  /** The server's problem document, with members such as `line` or `oldestRevision`. */
  readonly problem: Problem | undefined;
  /** Seconds that the server asked us to wait. */
  readonly retryAfter: number | undefined;

  constructor(
    readonly code: ErrorCode,
    readonly outcome: Outcome,
    message: string,
    { status, problem, retryAfter, cause }: Details = {},
  ) {
    super(message, cause === undefined ? undefined : { cause });
    this.status = status;
    this.problem = problem;
    this.retryAfter = retryAfter;
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is RoomstreamError {
  return error instanceof RoomstreamError && error.code === code;
}

export function fromProblem(problem: Problem, retryAfter?: number): RoomstreamError {
  const { status, code, detail } = problem;
  const outcome = code === 'not-applied' ? code : outcomeOf(status);
  return new RoomstreamError(code, outcome, detail, { status, problem, retryAfter });
}

/** A failure's body is a problem document, unless a proxy wrote it. */
export function fromReply(status: number, text: string, retryAfter: number | undefined): RoomstreamError {
  const problem = problemIn(text);
  if (problem) return fromProblem({ ...problem, status }, retryAfter);
  const message = `The reply was HTTP ${status} with no problem document, so it may not be from roomstream.`;
  return new RoomstreamError('bad-reply', outcomeOf(status), message, { status, retryAfter });
}

export function truncated(cause?: unknown): RoomstreamError {
  return new RoomstreamError('truncated', 'unknown', 'The reply ended before it was complete.', { cause });
}

export function outcomeOf(status: number): Outcome {
  if (status === 429) return 'not-applied';
  return status < 500 ? 'refused' : 'unknown';
}

function problemIn(text: string): Problem | undefined {
  try {
    const body = JSON.parse(text);
    return typeof body.code === 'string' && typeof body.detail === 'string' ? body : undefined;
  } catch {
    return undefined;
  }
}
