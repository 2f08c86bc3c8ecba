import {
  RECONNECT,
  type Reconnecting,
  type Resuming,
  resumingFeed,
  resumingResults,
} from '../live/resuming-feed.js';
import { onAbort } from '../live/signals.js';
import type { ChangesLine, ResultLine } from '../live/types.js';
import { fromProblem, type RoomstreamError } from './error.js';
import { ACCEPT, linesOf } from './lines.js';
import type { Call, Transport } from './transport.js';
import type { CallOptions, FeedLine, FeedOptions, Head, LiveCollectOptions } from './types.js';

export type ChangesOptions = FeedOptions & Pick<Resuming<RoomstreamError>, 'reset' | 'onDisconnect'>;
export type ResultsOptions = LiveCollectOptions & Pick<Reconnecting<RoomstreamError>, 'onDisconnect'>;

/** Three missed heartbeats. */
const SILENCE_MS = 45_000;

type ErrorLine = Extract<FeedLine, { type: 'error' }>;

/** One connection's lines, as they were sent. */
export async function* feedLines<Line extends object>(
  transport: Transport,
  path: string,
  options: CallOptions,
  onToken?: Call['onToken'],
) {
  const asked = { ...options, timeout: options.timeout ?? SILENCE_MS };
  const { body } = await transport.open({
    method: 'GET',
    path,
    options: asked,
    headers: ACCEPT.ndjson,
    onToken,
  });
  yield* linesOf<Line | ErrorLine>(body);
}

/** The feed over as many connections as it takes. */
export function resumingLines<Data>(
  transport: Transport,
  path: string,
  options: FeedOptions & Resuming<RoomstreamError>,
) {
  const { reset, onDisconnect, onOpen, ...request } = options;
  return resumingFeed(transport, options, (position, opened) =>
    attempt<ChangesLine<Data>>(transport, path, { ...request, ...position }, opened),
  );
}

/** A live collect over as many connections as it takes. */
export function resumingResultLines<Result>(
  transport: Transport,
  path: string,
  collector: string,
  options: LiveCollectOptions & Reconnecting<RoomstreamError>,
) {
  const { onDisconnect, onOpen, ...rest } = options;
  const request = { ...rest, collector, follow: true };
  return resumingResults(transport, options, (opened) =>
    attempt<ResultLine<Result>>(transport, path, request, opened),
  );
}

/**
 * One connection, which is not retried. An `error` line is thrown, as a refusal is. A request cannot
 * change its token, so the connection gives way to another as soon as there is a fresh one.
 */
async function* attempt<Line extends { type: string }>(
  transport: Transport,
  path: string,
  request: CallOptions,
  opened: (epoch: string | undefined) => void,
) {
  const stop = new AbortController();
  const detach = onAbort([request.signal], (reason) => stop.abort(reason));
  let token: string | undefined;
  let unwatch: (() => void) | undefined;
  const onToken = (sent: string | undefined) => {
    token = sent;
  };
  const onHead = (head: Head) => {
    if (head.status === 200) {
      opened(head.epoch);
      unwatch = transport.tokens.watch(() => stop.abort(RECONNECT));
    }
    request.onHead?.(head);
  };
  const once = { ...request, retries: 0, signal: stop.signal, onHead };
  try {
    for await (const lines of feedLines<Line>(transport, path, once, onToken)) {
      const failure = lines.find((line): line is ErrorLine => line.type === 'error');
      yield (failure ? lines.slice(0, lines.indexOf(failure)) : lines) as readonly Line[];
      if (!failure) continue;
      throw failure.problem.status === 401 && transport.tokens.refused(token)
        ? RECONNECT
        : fromProblem(failure.problem);
    }
  } finally {
    detach();
    unwatch?.();
  }
}
