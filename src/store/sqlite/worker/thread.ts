import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { backUp } from '../file/backup.js';
import { Engine } from './engine.js';
import { answerCalls } from './protocol.js';

if (workerData.backup === undefined) answerCalls(parentPort as MessagePort, await Engine.open(workerData));
else await backUp(workerData.directory, workerData.backup);
