import type { AsyncStream } from '../async-stream.js';
import { type Collector, requireCollector } from '../collect/collector.js';
import { requireFunctions } from '../errors.js';
import type { NdjsonOptions } from '../sources/lines.js';
import type { Stream } from '../stream.js';

/** What a job's module exports by default, directly or as the result of a function of `args`. */
export interface Job<S, T = S, R = unknown> extends Pick<NdjsonOptions<S>, 'parse' | 'maxLineLength'> {
  /** Stages that look at one element at a time. */
  stages?(stream: Stream<S>): Stream<T> | AsyncStream<T>;
  readonly collector: Collector<T, unknown, R>;
}

export type Exports = Record<string, unknown>;

/** Every thread loads the job for itself, because functions cannot be sent. */
export async function loadJob(url: string, args: unknown): Promise<{ job: Job<unknown>; exports: Exports }> {
  const exports = await import(url);
  const job = typeof exports.default === 'function' ? await exports.default(args) : exports.default;
  if (!job?.collector) {
    throw new TypeError(
      `${url} must export by default a job, { stages?, collector }, or a function that gives one`,
    );
  }
  requireCollector('A job', job.collector);
  if (job.stages !== undefined) requireFunctions('stages', job.stages);
  return { job, exports };
}
