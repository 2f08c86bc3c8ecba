import type { MessagePort } from 'node:worker_threads';
import { notApplied, outcomeUnknown, Problem } from '../../../model/problem.js';
import { StorageError } from '../file/storage-error.js';
import type { Engine } from './engine.js';

export type Method = keyof Engine;
export type CallMessage = [id: number, method: Method, ...parameters: unknown[]];
export type Reply = [id: number, result: unknown, failure?: Failure];

/** An error as it crosses between threads. Cloning keeps a message and a stack, but not a class or its fields. */
export type Failure =
  Error | [status: number, code: Problem['code'], detail: string, members: Problem['members']];

/** Only a failure of the disk or the file becomes a 503. A bug stays the error that it is. */
export function failureOf(error: unknown, method: Method): Failure {
  if (error instanceof StorageError) {
    const problemOf = method === 'commit' && error.mayBeStored ? outcomeUnknown : notApplied;
    return failureOf(problemOf(`The store failed: ${error.message}.`), method);
  }
  return error instanceof Problem
    ? [error.status, error.code, error.message, error.members]
    : (error as Error);
}

export function errorOf(failure: Failure): Error {
  return Array.isArray(failure) ? new Problem(...failure) : failure;
}

export function answerCalls(port: Pick<MessagePort, 'on' | 'postMessage' | 'close'>, engine: Engine): void {
  port.on('message', async ([id, method, ...parameters]: CallMessage) => {
    let reply: Reply;
    try {
      const result = Reflect.apply(engine[method], engine, parameters);
      reply = [id, result instanceof Promise ? await result : result];
    } catch (error) {
      reply = [id, undefined, failureOf(error, method)];
    }
    port.postMessage(reply);
    if (method === 'commit') engine.catchUp();
    if (method === 'close') port.close();
  });
}
