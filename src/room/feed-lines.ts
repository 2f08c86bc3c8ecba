import type { Entry } from './entry.js';
import { isoTime } from './iso-time.js';
import type { Change } from './store.js';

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

/** `next` is the change that will be sent after these, if one is known. */
export function changeLines(changes: readonly Change[], next?: Change): FeedLine[] {
  return changes.map((change, index) => {
    const { revision, at, before, after, lastSeenAt } = change;
    const type = after ? (before ? 'update' : 'enter') : 'leave';
    const last = (changes[index + 1] ?? next)?.revision !== revision;
    const reason =
      lastSeenAt === undefined
        ? ',"reason":"left"'
        : `,"reason":"expired","lastSeenAt":"${isoTime(lastSeenAt)}"`;
    const text = `{"type":"${type}","revision":${revision},"at":"${isoTime(at)}","occupant":${subjectOf(change).line}${after ? '' : reason},"last":${last}}`;
    return { text, position: last ? revision : undefined };
  });
}

export function subjectOf({ before, after }: Change): Entry {
  return after ?? (before as Entry);
}
