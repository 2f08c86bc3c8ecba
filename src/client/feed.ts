import { type Resuming, resumingFeed } from '../live/resuming-feed.js';
import type { ChangesLine } from '../live/types.js';
import { fromProblem, type RoomstreamError } from './error.js';
import { ACCEPT, linesOf } from './lines.js';
import type { Transport } from './transport.js';
import type { FeedLine, FeedOptions, Head } from './types.js';

export type ChangesOptions = FeedOptions & Pick<Resuming<RoomstreamError>, 'reset' | 'onDisconnect'>;

/** Three missed heartbeats. */
const SILENCE_MS = 45_000;

/** One connection's lines, as they were sent. */
export async function* feedLines<Data>(transport: Transport, path: string, options: FeedOptions) {
  const asked = { ...options, timeout: options.timeout ?? SILENCE_MS };
  const { body } = await transport.open({ method: 'GET', path, options: asked, headers: ACCEPT.ndjson });
  yield* linesOf<FeedLine<Data>>(body);
}

/** The feed over as many connections as it takes. An `error` line is thrown, as a refusal is. */
export function resumingLines<Data>(
  transport: Transport,
  path: string,
  options: FeedOptions & Resuming<RoomstreamError>,
) {
  const { reset, onDisconnect, onOpen, ...request } = options;
  return resumingFeed(transport, options, async function* (position, opened) {
    const onHead = (head: Head) => {
      if (head.status === 200) opened(head.epoch);
      options.onHead?.(head);
    };
    for await (const lines of feedLines<Data>(transport, path, {
      ...request,
      ...position,
      retries: 0,
      onHead,
    })) {
      const failure = lines.find((line) => line.type === 'error');
      yield (failure ? lines.slice(0, lines.indexOf(failure)) : lines) as readonly ChangesLine<Data>[];
      if (failure) throw fromProblem(failure.problem);
    }
  });
}
