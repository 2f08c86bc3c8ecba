import { type AcrossCollectReply, type AcrossLine, resumingAcross } from '../live/across.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import { withEpoch } from './epoch.js';
import { connect } from './feed.js';
import { jsonBody } from './json-body.js';
import { list } from './list.js';
import type { Transport } from './transport.js';
import type { AcrossChangesOptions, AcrossOptions } from './types.js';

/** Positions longer than this go by HTTP, since a server closes a socket whose message is far too long. */
const LONGEST_MESSAGE = 32 * 1024;

export function streamAcross<Listed extends object>(
  transport: Transport,
  options: AcrossOptions,
): AsyncStream<Listed> {
  return list(transport, '/v1/stream', options);
}

export function collectAcross<Result>(
  transport: Transport,
  collector: string | Collector<never, unknown, Result>,
  options: AcrossOptions,
): Promise<AcrossCollectReply<Result>> {
  return withEpoch(options, async (asked) => {
    const call = { method: 'GET', path: '/v1/collect', options: { ...asked, collector } };
    const result =
      typeof collector === 'string'
        ? (await transport.json<{ result: Result }>(call)).body.result
        : await streamAcross<never>(transport, asked).collect(collector);
    return { consistency: 'weak' as const, result };
  });
}

/** The feed across rooms, over as many connections as it takes. */
export function linesAcross<Data>(transport: Transport, options: AcrossChangesOptions) {
  const { after, epoch, replay, reset, onDisconnect, room, ...request } = options;
  const known = epoch ?? (after && transport.epoch);
  return resumingAcross(transport, { ...options, epoch: known }, (position, opened) => {
    // Many names would not fit in a URL.
    const fields = { ...position, room: room === undefined ? undefined : [room].flat() };
    const post = jsonBody(fields);
    const message = post.body.length > LONGEST_MESSAGE ? undefined : { type: 'followRooms', ...fields };
    return connect<AcrossLine<Data>>(transport, { path: '/v1/changes', post, message }, request, opened);
  });
}
