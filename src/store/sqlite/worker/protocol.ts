import type { MessagePort } from 'node:worker_threads';
import type { Engine } from './engine.js';
import { type Failure, failureOf } from './failure.js';

export type Method = keyof Engine;
export type CallMessage = [id: number, method: Method, ...parameters: unknown[]];
export type Reply = [id: number, result: unknown, failure?: Failure];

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
