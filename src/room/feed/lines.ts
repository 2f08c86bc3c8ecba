import { subjectOf } from '../../model/change.js';
import { isoTime } from '../../model/iso-time.js';
import { escapedText } from '../../model/json-text.js';
import type { FeedEvent } from './events.js';

// Formatting a time costs as much as the rest of a line, and neighbours mostly have the same one.
let [lastTime, lastTimeText] = [Number.NaN, ''];

/** The JSON text of each event, without a newline. Every door sends these. */
export function feedLines(events: readonly FeedEvent[]): string[] {
  return events.map((event) => lineOf(event, ''));
}

/** `members` is JSON text that goes after the `type`, with its leading comma. */
export function lineOf(event: FeedEvent, members: string): string {
  if (event.type === 'present') return `{"type":"present"${members},"occupant":${event.entry.line}}`;
  if (event.type === 'awareness') {
    const { id, lease, awareness } = event;
    return `{"type":"awareness","id":"${escapedText(id)}","lease":"${escapedText(lease)}","awareness":${awareness}}`;
  }
  if (event.type !== 'change') return `{"type":"${event.type}"${members},"revision":${event.revision}}`;
  const { revision, at, before, after, lastSeenAt, lingered, erasedAt } = event.change;
  if (at !== lastTime) [lastTime, lastTimeText] = [at, isoTime(at)];
  const type = after ? (before ? 'update' : 'enter') : 'leave';
  const { id, line } = subjectOf(event.change);
  const occupant = erasedAt ? `{"id":"${escapedText(id)}"},"erased":true` : line;
  let text = `{"type":"${type}"${members},"revision":${revision},"at":"${lastTimeText}","occupant":${occupant}`;
  if (lastSeenAt !== undefined) text += `,"reason":"expired","lastSeenAt":"${isoTime(lastSeenAt)}"`;
  else if (lingered) text += ',"reason":"left","lingered":true';
  else if (!after) text += event.filtered ? ',"reason":"filtered"' : ',"reason":"left"';
  else if (before && event.previous) text += `,"previous":${before.line}`;
  return `${text},"last":${event.last}}`;
}

/** The revision after which a consumer that has this event can resume, if there is one. */
export function resumePoint(event: FeedEvent): number | undefined {
  if (event.type === 'change') return event.last ? event.change.revision : undefined;
  return event.type === 'synced' ? event.revision : undefined;
}
