import { escapedText, jsonText } from '../../model/json-text.js';
import type { FeedEvent } from '../feed/events.js';
import { lineOf } from '../feed/lines.js';

/** The feed no longer follows the room, and a consumer can drop all that it knows of it. */
interface Gone {
  readonly type: 'gone';
  readonly room: string;
  /** A forgotten room has no occupant, capacity or kept history. */
  readonly reason: 'forgotten' | 'forbidden';
}

/** What a feed across rooms yields. Its own heartbeat, which names no room, comes once all have caught up. */
export type AcrossEvent = InRoom | Gone | { readonly type: 'heartbeat'; readonly room?: undefined };
type InRoom = FeedEvent & { readonly room: string };

/** Changes name their room already, and stay in the array that feeds share. */
export function eventsIn(room: string, events: readonly FeedEvent[]): readonly AcrossEvent[] {
  return events[0]?.type === 'change'
    ? (events as readonly InRoom[])
    : events.map((event) => ({ ...event, room }));
}

/** The JSON text of each event: the line of that room's own feed, with `room` after its `type`. */
export function acrossLines(events: readonly AcrossEvent[]): string[] {
  return events.map((event) =>
    event.type === 'gone' || event.room === undefined
      ? jsonText(event)
      : lineOf(event, `,"room":"${escapedText(event.room)}"`),
  );
}

const CHUNK_LENGTH = 32 * 1024;
const LINE_LENGTH = 64;

/** Joins the short chunks of small rooms' opening lists. Changes stay in the arrays that feeds share. */
export async function* joined(chunks: AsyncIterable<readonly AcrossEvent[]>): Chunks {
  let [held, length]: [AcrossEvent[], number] = [[], 0];
  for await (const chunk of chunks) {
    const passes = chunk.length === 0 || chunk[0]?.type === 'change';
    for (const event of passes ? [] : chunk) {
      held.push(event);
      length += LINE_LENGTH + (event.type === 'present' ? event.entry.line.length : 0);
    }
    if (held.length > 0 && (length >= CHUNK_LENGTH || (passes && chunk.length > 0))) {
      yield held;
      [held, length] = [[], 0];
    }
    if (passes) yield chunk;
  }
  yield held;
}

/** A chunk may be empty, so that work which finds nothing to show still shares the event loop. */
export type Chunks = AsyncGenerator<readonly AcrossEvent[], void>;
