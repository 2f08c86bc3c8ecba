import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { notApplied, Problem } from '../../../model/problem.js';
import { storeFile } from '../file/directory.js';
import { explain } from '../file/store-file.js';
import { Engine } from './engine.js';
import type { Call, Reply } from './link.js';

const port = parentPort as MessagePort;
const engine = open(workerData);

port.on('message', async ([id, method, ...parameters]: Call) => {
  let reply: Reply;
  try {
    const result = Reflect.apply(engine[method], engine, parameters);
    reply = [id, result instanceof Promise ? await result : result];
  } catch (error) {
    const { status, code, message, members } =
      error instanceof Problem ? error : notApplied(`The store failed: ${(error as Error).message}.`);
    reply = [id, undefined, [status, code, message, members]];
  }
  port.postMessage(reply);
  if (method === 'commit') engine.catchUp();
  if (method === 'close') port.close();
});

function open(directory: string): Engine {
  try {
    return new Engine(directory);
  } catch (error) {
    throw explain(storeFile(directory), error);
  }
}
