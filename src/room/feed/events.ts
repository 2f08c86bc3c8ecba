import type { Change } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';

export interface ChangeEvent {
  readonly type: 'change';
  readonly room: string;
  /** In a filtered feed, the change to the filtered room. With `select`, its lines are cut down. */
  readonly change: Change;
  /** It ends its revision, so a consumer that has it can resume from there. */
  readonly last: boolean;
  /** A leave of someone who is still in the room, but no longer meets `where`. */
  readonly filtered?: boolean;
  /** The consumer asked to see who an update replaced. */
  readonly previous?: boolean;
}

/** What one of an occupant's leases is doing now. It has no position in the feed. */
export interface AwarenessEvent {
  readonly type: 'awareness';
  readonly id: string;
  readonly lease: string;
  /** JSON text, or null once it has ended or is no longer shown. */
  readonly awareness: string | null;
}

/** What a feed yields. Consumers that keep up get the same arrays of these, so a door can encode them once. */
export type FeedEvent =
  | { readonly type: 'reset' | 'synced' | 'heartbeat'; readonly revision: number }
  | { readonly type: 'present'; readonly entry: Entry }
  | ChangeEvent
  | AwarenessEvent;

/** Marks the end of each revision. `next` is the change that will follow these, if any. */
export function changeEvents(room: string, changes: readonly Change[], next?: Change): ChangeEvent[] {
  return changes.map((change, index) => ({
    type: 'change',
    room,
    change,
    last: (changes[index + 1] ?? next)?.revision !== change.revision,
  }));
}

/** For what is left of some events: each revision ends with the last that is here, even if it goes on. */
export function withLastMarked(events: readonly ChangeEvent[]): ChangeEvent[] {
  return events.map((event, index) => ({
    ...event,
    last: events[index + 1]?.change.revision !== event.change.revision,
  }));
}
