import type { HistoryList, HistoryView } from '../room/history/history-view.js';
import type { Room } from '../room/room.js';
import type { AsyncStream } from '../stream/index.js';
import type { EmbeddedDoor } from './door.js';
import { lazyList, watched } from './lists.js';
import type { CallName, Sent } from './options.js';
import type * as T from './types.js';

/** The answer to a question about time, as a lazy stream of objects. */
export function historyList<Item, Options extends T.HistoryListOptions>(
  door: EmbeddedDoor,
  room: Room,
  call: CallName,
  options: Options,
  ask: (history: HistoryView, asked: Sent<Options>) => HistoryList,
): AsyncStream<Item> {
  const open = (asked: Sent<Options>) => room.readHistory(asked as T.HistoryOptions);
  return lazyList(door, call, options, open, (history, asked) => {
    const { criteria, lines } = ask(history, asked);
    const { selection } = criteria;
    return lines.map((element): Item => JSON.parse(selection ? selection.text(element) : element.line));
  });
}

export async function collectVisits<Result>(
  door: EmbeddedDoor,
  room: Room,
  collector: string,
  asked: Sent<T.VisitsOptions>,
) {
  using history = await room.readHistory(asked);
  const pieces = await watched(door, history, asked.signal, history.collector(collector, asked));
  const { fromRevision, toRevision, from, to } = history;
  const result: Result = JSON.parse([...pieces].join(''));
  return {
    consistency: 'snapshot' as const,
    revision: toRevision,
    fromRevision,
    toRevision,
    from,
    to,
    result,
  };
}
