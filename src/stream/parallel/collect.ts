import { type FileHandle, open, stat } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import { combine, supply } from '../collect/collector.js';
import { describe, type LineError, requireCount, requireFunctions } from '../errors.js';
import { mapConcurrent } from '../gatherers.js';
import { Stream } from '../stream.js';
import { loadJob } from './job.js';
import { type Part, type Setup, unpackThrown } from './messages.js';
import { Pool } from './pool.js';

/** The integers from the first up to, but without, the second, or a file of lines or of NDJSON. */
export type ParallelSource =
  | { readonly range: readonly [number, number] }
  | { readonly lines: string | URL }
  | { readonly ndjson: string | URL };

export interface ParallelOptions {
  /** The default is the number of cores. */
  readonly threads?: number;
  /** A copy is passed to the module's default export, if that is a function. */
  readonly args?: unknown;
  readonly signal?: AbortSignal;
  /** Is told of each bad line, in order and on the calling thread. The line is skipped. */
  readonly onBadLine?: (error: LineError) => unknown;
  /** The integers or bytes that a thread takes at a time. */
  readonly partSize?: number;
}

/** Several parts for each thread even out their work. */
const PARTS_PER_THREAD = 16;
/** A part's container and bad lines are held until its turn, so a part of a file is kept small. */
const LARGEST_FILE_PART = 8 * 2 ** 20;
const SMALLEST_FILE_PART = 2 ** 16;
/** How many parts for each thread may be started and not yet combined. */
const PARTS_AHEAD = 3;

function kindOf(source: ParallelSource): Setup['kind'] {
  const kinds = (['range', 'lines', 'ndjson'] as const).filter((kind) => Object.hasOwn(source ?? {}, kind));
  if (kinds.length === 1) return kinds[0] as Setup['kind'];
  throw new TypeError(`parallelCollect needs { range }, { lines } or { ndjson }, not ${describe(source)}`);
}

function urlOf(module: string | URL): string {
  if (module instanceof URL) return module.href;
  if (typeof module === 'string') return /^(file|data):/.test(module) ? module : pathToFileURL(module).href;
  throw new TypeError(`parallelCollect needs the path or URL of a module, not ${describe(module)}`);
}

async function openFile(path: string | URL): Promise<FileHandle> {
  // Asked first, because opening a pipe waits for its writer.
  if ((await stat(path)).isFile()) return open(path);
  throw new TypeError(`${path} is not a regular file, so it cannot be split; read it with Stream.lines`);
}

function partsOf(start: number, end: number, size: number): Stream<Part> {
  // At least one, so that a faulty job is refused for an empty source too.
  const count = Math.max(1, Math.ceil(Stream.range(start, end).count() / size));
  const at = (i: number) => (i === count ? end : start + i * size);
  return Stream.range(0, count).map((i) => ({ start: i === 0 ? start : at(i), end: at(i + 1) }));
}

/**
 * Collects a range or a file on worker threads. Each reads its own parts, runs the job that `module`
 * exports and returns containers, which are combined here in encounter order.
 */
export async function parallelCollect<R = unknown>(
  source: ParallelSource,
  module: string | URL,
  { threads = availableParallelism(), args, signal, onBadLine, partSize }: ParallelOptions = {},
): Promise<R> {
  const kind = kindOf(source);
  const url = urlOf(module);
  if (!Number.isInteger(threads) || threads < 1) {
    throw new RangeError(`threads needs a whole number of 1 or more, not ${describe(threads)}`);
  }
  if (partSize !== undefined) requireCount('partSize', partSize, 1);
  if (onBadLine !== undefined) requireFunctions('onBadLine', onBadLine);
  signal?.throwIfAborted?.();
  const { job, exports } = await loadJob(url, structuredClone(args));

  const handle =
    'range' in source ? undefined : await openFile('lines' in source ? source.lines : source.ndjson);
  let pool: Pool | undefined;
  try {
    const file = handle && { fd: handle.fd, size: (await handle.stat()).size };
    const [start, end] = 'range' in source ? source.range : [0, file?.size ?? 0];
    const share = Math.ceil((end - start) / (threads * PARTS_PER_THREAD));
    const size = file ? Math.min(Math.max(share, SMALLEST_FILE_PART), LARGEST_FILE_PART) : Math.max(share, 1);
    pool = new Pool({ url, args, kind, file, skipsBadLines: onBadLine !== undefined }, threads);
    let whole = supply(job.collector);
    await partsOf(start, end, partSize ?? size)
      .toAsync()
      .withSignal(signal)
      .gather(mapConcurrent(threads * PARTS_AHEAD, pool.run.bind(pool)))
      .forEach(({ held, badLines, failure }) => {
        for (const bad of badLines) onBadLine?.(unpackThrown(bad, exports) as LineError);
        // Combined even after a failure, because a duplicate key among the earlier elements comes first.
        if (held) whole = combine(job.collector, whole, held.container);
        if (failure) throw unpackThrown(failure, exports);
      });
    return job.collector.finisher(whole) as R;
  } finally {
    await pool?.stop();
    await handle?.close();
  }
}
