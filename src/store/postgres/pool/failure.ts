import pg from 'pg';
import { notApplied, Problem } from '../../../model/problem.js';

/** SQLSTATEs that our own statements and values earn: a bad value, a repeated key, bad SQL, our own checks. */
const OUR_FAULT = /^(21|22|23502|23505|42601|42702|42703|42804|42P18|RS)/;

/** Of the statements that the database itself failed, as against those whose answer was lost. */
const sqlStates = new WeakMap<Error, string>();

/**
 * What a driver's error means to a caller: 503, or a plain error if the fault is ours. Hosts and roles
 * are for the log, so they go in the cause and not in what a client is told.
 */
export function failureOf(error: unknown): Error {
  const code = error instanceof pg.DatabaseError ? (error.code ?? '') : undefined;
  const failure =
    code && OUR_FAULT.test(code)
      ? new Error(`PostgreSQL refused a statement (${code}): ${causeOf(error).message}`)
      : notApplied('The database is not available.', causeOf(error));
  // An error of class 08 may come from a pooler, so it says nothing of what the database did.
  if (code && !code.startsWith('08')) sqlStates.set(failure, code);
  return failure;
}

/** Undefined unless the database itself failed the statement. No commit can follow such a failure. */
export function sqlStateOf(failure: unknown): string | undefined {
  return sqlStates.get(failure as Error);
}

export function damaged(room: string, what: string): Problem {
  return notApplied('The stored room is damaged.', new Error(`${JSON.stringify(room)}: ${what}`));
}

/** The message alone: the driver's errors can carry its settings and users' data. */
export function causeOf(error: unknown): Error {
  if (error instanceof Problem && error.cause) return causeOf(error.cause);
  if (error instanceof AggregateError) return causeOf(error.errors[0]);
  return new Error(error instanceof Error ? error.message : String(error));
}
