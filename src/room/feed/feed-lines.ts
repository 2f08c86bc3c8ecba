import type { Entry } from '../../model/entry.js';
import { isoTime } from '../../model/iso-time.js';
import type { Change } from '../store.js';
import { subjectOf } from '../store.js';

export interface FeedLine {
  /** JSON, without a newline. */
  readonly text: string;
  /** Set when a consumer that has this line can resume after this revision. */
  readonly position?: number | undefined;
}

export function markLine(type: 'reset' | 'synced' | 'heartbeat', revision: number): FeedLine {
  return {
    text: `{"type":"${type}","revision":${revision}}`,
    position: type === 'synced' ? revision : undefined,
  };
}

export function presentLine({ line }: Entry): FeedLine {
  return { text: `{"type":"present","occupant":${line}}` };
}

/** A consumer that stalls holds one chunk, so chunks are bounded in bytes however large the occupants are. */
const CHUNK_BYTES = 128 * 1024;

/** Lines in chunks. `next` is the change that will be sent after these, if one is known. */
export function* changeLines(changes: readonly Change[], next?: Change): Generator<FeedLine[]> {
  let chunk: FeedLine[] = [];
  let bytes = 0;
  for (const [index, change] of changes.entries()) {
    const line = changeLine(change, (changes[index + 1] ?? next)?.revision !== change.revision);
    chunk.push(line);
    bytes += line.text.length;
    if (bytes < CHUNK_BYTES) continue;
    yield chunk;
    [chunk, bytes] = [[], 0];
  }
  // Even when empty: a narrowed feed that finds nothing in a long log must still share the event loop.
  yield chunk;
}

function changeLine(change: Change, last: boolean): FeedLine {
  const { revision, at, before, after, lastSeenAt } = change;
  const type = after ? (before ? 'update' : 'enter') : 'leave';
  let text = `{"type":"${type}","revision":${revision},"at":"${isoTime(at)}","occupant":${subjectOf(change).line}`;
  if (lastSeenAt !== undefined) text += `,"reason":"expired","lastSeenAt":"${isoTime(lastSeenAt)}"`;
  else if (!after) text += ',"reason":"left"';
  return { text: `${text},"last":${last}}`, position: last ? revision : undefined };
}
