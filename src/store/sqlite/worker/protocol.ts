import type { MessagePort } from 'node:worker_threads';
import { isTransferable } from '../../../consistency/pages/scratch.js';
import type { Piece } from '../file/present.js';
import type { Engine } from './engine.js';
import { type Failure, failureOf } from './failure.js';

export type Calls = Omit<Engine, 'reader' | 'eventReader'> & Engine['reader'] & Engine['eventReader'];
export type Method = keyof Calls;
export type CallMessage = [id: number, method: Method, ...parameters: unknown[]];
export type Reply = [id: number, result: unknown, failure?: Failure];

export function answerCalls(port: Pick<MessagePort, 'on' | 'postMessage' | 'close'>, engine: Engine): void {
  port.on('message', async ([id, method, ...parameters]: CallMessage) => {
    let reply: Reply;
    try {
      const part = [engine, engine.reader, engine.eventReader].find((part) => method in part) as object;
      const result = Reflect.apply(Reflect.get(part, method), part, parameters);
      reply = [id, result instanceof Promise ? await result : result];
    } catch (error) {
      reply = [id, undefined, failureOf(error, method)];
    }
    port.postMessage(reply, memoryOf(reply[1]));
    if (method === 'commit') engine.catchUp();
    if (method === 'close') port.close();
  });
}

/** The occupants' lines in a step of a load, which are handed over and not copied. */
function memoryOf(result: unknown): ArrayBuffer[] {
  const { pieces = [] } = (result ?? {}) as { pieces?: Piece[] };
  return pieces.flatMap((piece) =>
    typeof piece !== 'string' && isTransferable(piece) ? (piece.buffer as ArrayBuffer) : [],
  );
}
