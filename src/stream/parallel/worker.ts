import { once } from 'node:events';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { accumulate, supply } from '../collect/collector.js';
import { ignore } from '../engine/promises.js';
import { Stream } from '../stream.js';
import { FilePart } from './file-part.js';
import { loadJob } from './job.js';
import {
  type Outcome,
  type Part,
  packThrown,
  type Reply,
  requirePlainData,
  type Setup,
  type Thrown,
} from './messages.js';

const port = parentPort as MessagePort;
const setup = workerData as Setup;
const { job } = await loadJob(setup.url, setup.args);

const send = (reply: Reply) => port.postMessage(reply);
const receive = async () => (await once(port, 'message'))[0];

async function streamOf(part: Part, badLines: Thrown[]): Promise<Stream<unknown>> {
  if (!setup.file) return Stream.range(part.start, part.end);
  const file = new FilePart(setup.file, part);
  send({ endings: file.endings });
  const options = {
    parse: job.parse,
    maxLineLength: job.maxLineLength,
    firstLine: file.firstLine((await receive()).endingsBefore),
    onBadLine: setup.skipsBadLines ? (error: unknown) => badLines.push(packThrown(error)) : undefined,
  };
  return setup.kind === 'lines'
    ? Stream.lines(file.pieces(), options)
    : Stream.ndjson(file.pieces(), options);
}

/** Applies the job's stages, refusing any that would give one part another result than it has in the whole. */
function staged(source: Stream<unknown>) {
  const stream = job.stages ? job.stages(source) : source;
  if (stream?.chain !== source.chain)
    throw new TypeError("A job's stages must extend the stream that they are given");
  if (!stream.chain.spanning) return stream as Stream<unknown>;
  throw new TypeError(
    `A job cannot use ${stream.chain.spanning}, because each thread sees only a part of the source`,
  );
}

async function collect(part: Part): Promise<Outcome> {
  const badLines: Thrown[] = [];
  let held: Outcome['held'];
  try {
    const stream = staged(await streamOf(part, badLines));
    const container = supply(job.collector);
    held = { container };
    await stream.collect(ignore, (_none, element) => accumulate(job.collector, container, element), ignore);
    return { held, badLines };
  } catch (error) {
    return { held, badLines, failure: packThrown(error) };
  }
}

for (;;) {
  const outcome = await collect(await receive());
  try {
    requirePlainData(outcome.held?.container);
    send(outcome);
  } catch (error) {
    send({ badLines: outcome.badLines, failure: outcome.failure ?? packThrown(error) });
  }
}
