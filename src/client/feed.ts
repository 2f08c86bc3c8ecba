import {
  type ForCopy,
  RECONNECT,
  type Reconnecting,
  type Resuming,
  resumingFeed,
  resumingResults,
} from '../live/resuming-feed.js';
import { onAbort } from '../live/signals.js';
import type { AwarenessLine, ChangesLine, ResultLine } from '../live/types.js';
import { fromProblem, type RoomstreamError } from './error.js';
import { ACCEPT, linesOf } from './lines.js';
import type { Message } from './socket/connection.js';
import { socketLines } from './socket/socket-feed.js';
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
  { onToken, body: posted, headers }: Pick<Call, 'onToken' | 'body' | 'headers'> = {},
) {
  const asked = { ...options, timeout: options.timeout ?? SILENCE_MS };
  const { body } = await transport.open({
    method: posted === undefined ? 'GET' : 'POST',
    path,
    options: asked,
    headers: { ...ACCEPT.ndjson, ...headers },
    body: posted,
    onToken,
  });
  yield* linesOf<Line | ErrorLine>(body);
}

/** What to follow: a path over HTTP, or a message's own fields over the socket. */
export interface Source {
  path: string;
  /** Over HTTP, a body that makes the request a POST. */
  post?: Pick<Call, 'body' | 'headers'>;
  /** Without one, it goes by HTTP even where there is a socket. */
  message: Message | undefined;
}

/** The feed over as many connections as it takes. */
export function resumingLines<Data, Line extends ChangesLine<Data> | AwarenessLine = ChangesLine<Data>>(
  transport: Transport,
  source: Source,
  options: FeedOptions & Resuming<RoomstreamError> & ForCopy,
) {
  const { reset, forCopy, onDisconnect, onOpen, ...request } = options;
  return resumingFeed<Data, RoomstreamError, Line>(transport, options, (position, opened) =>
    connect<Line>(transport, source, { ...request, ...position }, opened),
  );
}

/** A live collect over as many connections as it takes. */
export function resumingResultLines<Result>(
  transport: Transport,
  source: Source,
  collector: string,
  options: LiveCollectOptions & Reconnecting<RoomstreamError> & ForCopy,
) {
  const { forCopy, onDisconnect, onOpen, ...rest } = options;
  // The socket's `collect` always follows.
  const request = { ...rest, collector, follow: transport.prefersSocket ? undefined : true };
  return resumingResults(transport, options, (opened, resume) => {
    const asked = { resume, ...request };
    return connect<ResultLine<Result>>(transport, source, asked, opened);
  });
}

/** One connection, which is not retried. A failure that the server reports within it is thrown, as a refusal is. */
export function connect<Line extends { type: string }>(
  transport: Transport,
  source: Source,
  request: CallOptions,
  opened: (epoch: string | undefined) => void,
): AsyncIterable<readonly Line[]> {
  const onHead = (head: Head) => {
    if (head.status === 200) opened(head.epoch);
    request.onHead?.(head);
  };
  const { socket } = transport;
  const asked = { ...request, onHead };
  const { message } = source;
  return transport.prefersSocket && socket && message
    ? socketLines(transport, socket, message, asked)
    : httpLines(transport, source, asked);
}

/** A request cannot change its token, so it gives way to another as soon as there is a fresh one. */
async function* httpLines<Line extends { type: string }>(
  transport: Transport,
  { path, post }: Source,
  request: CallOptions,
) {
  const stop = new AbortController();
  const detach = onAbort([request.signal], (reason) => stop.abort(reason));
  const unlisten = transport.page.onLoss((reason) => stop.abort(reason));
  let token: string | undefined;
  let unwatch: (() => void) | undefined;
  const onToken = (sent: string | undefined) => {
    token = sent;
  };
  const onHead = (head: Head) => {
    if (head.status === 200) unwatch = transport.tokens.watch(token, () => stop.abort(RECONNECT));
    request.onHead?.(head);
  };
  const once = { ...request, retries: 0, signal: stop.signal, onHead };
  try {
    for await (const lines of feedLines<Line>(transport, path, once, { ...post, onToken })) {
      const failure = lines.find((line): line is ErrorLine => line.type === 'error');
      yield (failure ? lines.slice(0, lines.indexOf(failure)) : lines) as readonly Line[];
      if (!failure) continue;
      const error = fromProblem(failure.problem);
      throw transport.tokens.refused(token, error) ? RECONNECT : error;
    }
  } finally {
    detach();
    unlisten();
    unwatch?.();
  }
}
