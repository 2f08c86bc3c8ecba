import { Problem } from '../../model/problem.js';

export function unauthorized(detail: string): Problem {
  return new Problem(401, 'unauthorized', detail);
}

export function unknownToken(): Problem {
  return unauthorized('This token is not known here.');
}

export function tokenExpired(): Problem {
  return unauthorized('This token has expired.');
}

export function forbidden(detail: string, cause?: unknown): Problem {
  return new Problem(403, 'forbidden', detail, {}, { cause });
}
