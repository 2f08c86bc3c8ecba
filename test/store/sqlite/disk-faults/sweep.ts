import { EventEmitter } from 'node:events';
import { parseArgs } from 'node:util';
import { SqliteStore } from '../../../../src/store/sqlite/sqlite-store.js';
import { Engine, type EngineOptions } from '../../../../src/store/sqlite/worker/engine.js';
import { answerCalls } from '../../../../src/store/sqlite/worker/protocol.js';
import { FailingDisk, KINDS, type Kind, type Tally } from './failing-disk.js';
import { Run } from './run.js';
import { STORIES } from './stories.js';

// Tells each story with its first operation of a kind failing, then its second, and so on, until a
// run ends without meeting its fault. `--every N` takes every Nth, `--from N` skips the first N, and
// `--only PATTERN` picks sweeps by their names.

const { values } = parseArgs({
  options: {
    only: { type: 'string', default: '' },
    from: { type: 'string', default: '0' },
    every: { type: 'string', default: '1' },
    threads: { type: 'boolean', default: false },
  },
});
const every = Number(values.every);
const disk = new FailingDisk();
const open = (directory: string) => SqliteStore.open(directory, values.threads ? undefined : inThisThread);

/** Starting a thread takes longer than a story. The tiny cache makes any statement meet the disk. */
function inThisThread(options: EngineOptions) {
  const [near, far] = [new EventEmitter(), new EventEmitter()];
  const sender = (to: EventEmitter, event: string) => (value?: unknown) =>
    void setImmediate(() => to.emit(event, structuredClone(value)));
  const exit = sender(near, 'exit');
  const opened = Engine.open({ ...options, cachePages: 10 }).then(
    (engine) =>
      answerCalls(Object.assign(far, { postMessage: sender(near, 'message'), close: exit }), engine),
    (error) => {
      near.emit('error', error);
      exit();
    },
  );
  return Object.assign(near, { postMessage: (call) => void opened.then(() => sender(far, 'message')(call)) });
}

async function tell(story: string, kind: Kind, nth: number, lasting: boolean) {
  const run = new Run(disk, open);
  disk.fail(kind, nth, lasting);
  const fault = await STORIES[story](run).catch((error) => error);
  await run.end();
  return { refusals: run.refusals, fault };
}

for (const story of Object.keys(STORIES)) {
  const { fault } = await tell(story, 'full disk', 2 ** 30, false);
  if (fault) throw fault;
  for (const kind of KINDS) {
    // Syncs are few, and each decides a commit.
    const stride = kind === 'failed sync' ? Math.ceil(every / 16) : every;
    for (const lasting of [false, true]) {
      const sweep = `${story}, ${kind}, ${lasting ? 'from then on' : 'once'}`;
      if (!sweep.match(values.only)) continue;
      const tally: Tally = { sweep, runs: 0, refusals: 0, faults: [] };
      for (let nth = Number(values.from) + Math.ceil(stride / (lasting ? 2 : 4)); ; nth += stride) {
        const { refusals, fault } = await tell(story, kind, nth, lasting);
        if (fault) tally.faults.push(`at operation ${nth}: ${fault.message.slice(0, 400)}`);
        if (!disk.hasFailed) break;
        tally.refusals += refusals;
        // Closed connections keep their files open until they are collected.
        if (++tally.runs % 20 === 0) gc();
      }
      await new Promise((sent) => process.send(tally, sent));
    }
  }
}
process.disconnect();
