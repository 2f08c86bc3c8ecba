import { notApplied, outcomeUnknown, Problem } from '../../../model/problem.js';
import { StorageError } from '../file/storage-error.js';

/** An error as it crosses between threads. Cloning keeps a message and a stack, but not a class or its fields. */
export type Failure =
  Error | [status: number, code: Problem['code'], detail: string, members: Problem['members']];

/** Only a failure of the disk or the file becomes a 503. A bug stays the error that it is. */
export function failureOf(error: unknown, method: string): Failure {
  if (error instanceof StorageError) {
    const problemOf = isDurableWrite(method) && error.mayBeStored ? outcomeUnknown : notApplied;
    return failureOf(problemOf(`The store failed: ${error.message}.`), method);
  }
  return error instanceof Problem
    ? [error.status, error.code, error.message, error.members]
    : (error as Error);
}

export function errorOf(failure: Failure): Error {
  return Array.isArray(failure) ? new Problem(...failure) : failure;
}

/** Such a call may have taken effect although it failed. */
export function isDurableWrite(method: string): boolean {
  return method === 'commit' || method === 'writeFacts';
}
