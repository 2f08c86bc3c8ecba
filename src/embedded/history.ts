import type { CollectReply } from '../live/types.js';
import type { HistoryList, HistoryView, VisitsQuery } from '../room/history/history-view.js';
import type { Room } from '../room/room.js';
import type { AsyncStream } from '../stream/index.js';
import type { EmbeddedDoor } from './door.js';
import { lazyList, watched } from './lists.js';
import { type CallName, listOf, withCriteria } from './options.js';
import type * as T from './types.js';

type Reader = Pick<Room, 'readHistory'>;

/** The answer to a question about time, as a lazy stream of objects. */
export function historyList<Item>(
  door: EmbeddedDoor,
  room: Reader,
  call: CallName,
  options: T.VisitorsOptions,
  ask: (history: HistoryView) => HistoryList,
): AsyncStream<Item> {
  const open = ({ from, to }: T.VisitorsOptions) => room.readHistory({ from, to });
  return lazyList(door, call, options, open, (history) => {
    const {
      criteria: { selection },
      lines,
    } = ask(history);
    return lines.map((element): Item => JSON.parse(selection ? selection.text(element) : element.line));
  });
}

export function visitsQueryOf(options: T.VisitsOptions): VisitsQuery {
  return { ...withCriteria(options), id: listOf(options.id), by: options.by };
}

export async function collectVisits<Result>(
  door: EmbeddedDoor,
  room: Reader,
  collector: string,
  options: T.VisitsOptions,
): Promise<CollectReply<Result>> {
  using history = await room.readHistory({ from: options.from, to: options.to });
  const pieces = await watched(
    door,
    history,
    options.signal,
    history.collector(collector, visitsQueryOf(options)),
  );
  const { fromRevision, toRevision } = history;
  const result = JSON.parse([...pieces].join(''));
  return {
    consistency: 'snapshot',
    revision: toRevision,
    fromRevision,
    toRevision,
    result,
    epoch: door.epoch,
  };
}
