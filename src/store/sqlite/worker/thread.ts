import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Engine } from './engine.js';
import { answerCalls } from './protocol.js';

answerCalls(parentPort as MessagePort, new Engine(workerData));
