import { RECONNECT } from '../../live/resuming-feed.js';
import { onAbort } from '../../live/signals.js';
import type { Replies } from '../../routes/contract/socket.js';
import type { Transport } from '../transport.js';
import type { CallOptions } from '../types.js';
import { fieldsOf } from '../url.js';
import type { Received } from './channel.js';
import type { Message } from './connection.js';
import type { SharedSocket } from './shared-socket.js';

const LONGEST_BACKLOG = 4 * 1024 * 1024;

/**
 * One subscription's lines. A WebSocket cannot be paused, and pausing would hold up the other feeds.
 * So a reader that falls behind is unsubscribed at the end of a revision, and resumes once it has read that far.
 */
export async function* socketLines<Line>(
  transport: Transport,
  socket: SharedSocket,
  message: Message,
  options: CallOptions,
): AsyncGenerator<readonly Line[], void> {
  const { signal, timeout, onHead, query } = transport.settingsOf(options);
  const fields = fieldsOf(query);
  const connection = await socket.connection(timeout, [signal]);
  const channel = connection.send({ ...fields, ...message });
  const unfollow = (reason?: unknown) => {
    if (channel.open) connection.tell({ type: 'unfollow', feed: channel.ref });
    channel.end(reason);
  };
  channel.onMessage = (received) => {
    if (received.type === 'end') channel.end();
    else if (channel.backlog > LONGEST_BACKLOG && endsWhole(received)) unfollow(RECONNECT);
  };
  const detach = onAbort([signal], unfollow);
  try {
    const { revision, epoch } = (await socket.answer(channel.next(), timeout, [])) as Replies['follow'];
    onHead?.({ status: 200, epoch, revision, count: undefined, headers: {} });
    for (let received = await channel.next(); received.type === 'lines'; received = await channel.next()) {
      signal?.throwIfAborted();
      yield received.lines as Line[];
    }
  } finally {
    detach();
    unfollow();
  }
}

function endsWhole(received: Received): boolean {
  if (received.type !== 'lines') return false;
  const { type, last } = (received.lines.at(-1) ?? {}) as { type?: string; last?: boolean };
  return last === true || type === 'synced' || type === 'result' || type === 'problem';
}
