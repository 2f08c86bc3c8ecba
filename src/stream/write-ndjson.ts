import { AsyncStream } from './async-stream.js';
import { ignore, immediate } from './engine/promises.js';
import { describe } from './errors.js';
import type { Input } from './sources/input.js';

type Done = (error?: unknown) => void;

/** As much of a Node `Writable` or HTTP response as is used, so that these types need no Node library. */
export interface NodeWritable {
  readonly destroyed?: boolean;
  readonly writableEnded?: boolean;
  write(text: string, done: Done): boolean;
  end(done: () => void): unknown;
  destroy(error?: Error): unknown;
  on(event: 'error' | 'close', listener: Done): unknown;
  off(event: 'error' | 'close', listener: Done): unknown;
}

/** As much of a web `WritableStream` as is used. */
export interface WebWritable {
  getWriter(): {
    readonly closed: Promise<unknown>;
    write(bytes: Uint8Array<ArrayBuffer>): Promise<void>;
    close(): Promise<void>;
    abort(reason: unknown): Promise<void>;
    releaseLock(): void;
  };
}

interface Output {
  /** Settles when more may be written. */
  write(text: string): Promise<unknown> | undefined;
  /** Settles when all that was written has gone out. */
  finish(end: boolean): Promise<unknown>;
  abort(error: unknown): void;
  release(): void;
}

/** About the most text in one write. */
const BATCH_LENGTH = 64 * 1024;

function toNode(stream: NodeWritable, lost: Done): Output {
  let written: Promise<unknown> = Promise.resolve();
  let ending = false;
  const stop: Done = (error) => {
    const finished = ending && (stream as { writableFinished?: boolean }).writableFinished;
    if (error instanceof Error) lost(error);
    else if (!finished) lost(new Error('The destination closed before all was written'));
  };
  const calling = (start: (done: Done) => unknown) =>
    new Promise((resume) => start((error) => resume(error && lost(error))));
  stream.on('error', stop);
  stream.on('close', stop);
  if (stream.destroyed || stream.writableEnded) stop((stream as { errored?: unknown }).errored);
  // Standard output and standard error outlive any one stream of elements.
  const standard = [1, 2].includes((stream as { fd?: number }).fd as number);
  return {
    write(text) {
      let takesMore = true;
      written = calling((done) => {
        takesMore = stream.write(text, done);
      });
      return takesMore ? undefined : written;
    },
    finish(end) {
      ending = end && !standard;
      return ending ? calling((done) => stream.end(done)) : written;
    },
    abort: () => standard || stream.destroy(),
    release() {
      stream.off('close', stop);
      // A failed stream emits its error after the callback that told of it.
      if (!stream.destroyed && !(stream as { errored?: unknown }).errored) stream.off('error', stop);
    },
  };
}

function toWeb(stream: WebWritable, lost: Done): Output {
  const writer = stream.getWriter();
  const encoder = new TextEncoder();
  writer.closed.catch(lost);
  return {
    write: (text) => writer.write(encoder.encode(text)),
    finish: async (end) => end && writer.close(),
    abort: (error) => writer.abort(error).catch(ignore),
    release: () => writer.releaseLock(),
  };
}

function outputTo(destination: NodeWritable | WebWritable, lost: Done): Output {
  const duck = destination as Partial<NodeWritable & WebWritable> | undefined;
  if (typeof duck?.getWriter === 'function') return toWeb(destination as WebWritable, lost);
  if (typeof duck?.write === 'function' && duck.on) return toNode(destination as NodeWritable, lost);
  throw new TypeError(`writeNdjson needs a Node or web stream to write to, not ${describe(destination)}`);
}

function lineOf(element: unknown): string {
  const text = JSON.stringify(immediate('The stage before writeNdjson', element));
  if (text === undefined) throw new TypeError(`JSON cannot hold ${describe(element)}`);
  return `${text}\n`;
}

/**
 * Writes one line of JSON for each element, no faster than `destination` takes them, and gives their
 * number. Unless `end` is false it ends the destination, or on a failure destroys it, so that a part
 * is never taken for the whole.
 */
export async function writeNdjson(
  input: Input<unknown>,
  destination: NodeWritable | WebWritable,
  { end = true }: { readonly end?: boolean } = {},
): Promise<number> {
  const elements = AsyncStream.from(input);
  const stop = new AbortController();
  let output: Output | undefined;
  let count = 0;
  // Closing or aborting the stream also ends a wait for the destination. The next read then says why.
  let interrupt = ignore;
  elements.chain.onCloseFirst(() => interrupt());
  const unlessClosed = (sending: Promise<void>) =>
    new Promise<void>((resume, fail) => {
      interrupt = resume;
      if (elements.chain.closed) resume();
      sending.then(resume, fail);
    });
  const send = async (lines: readonly string[]) => {
    let text = '';
    for (const line of lines) {
      text += line;
      if (text.length < BATCH_LENGTH) continue;
      await output?.write(text);
      if (elements.chain.closed) return;
      text = '';
    }
    if (text !== '') await output?.write(text);
    count += lines.length;
  };
  try {
    output = outputTo(destination, (error) => stop.abort(error));
    const chunks = elements.withSignal(stop.signal).map(lineOf).chunks();
    for await (const lines of chunks) await unlessClosed(send(lines));
    await AsyncStream.of(output)
      .withSignal(stop.signal)
      .forEachOrdered((open) => open.finish(end));
    return count;
  } catch (error) {
    if (end) output?.abort(error);
    await elements.close().catch(ignore);
    throw error;
  } finally {
    output?.release();
  }
}
