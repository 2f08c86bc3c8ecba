import type { List } from '../history.js';
import type { Timeline } from '../timeline.js';
import { altered, type Checker, type Fault } from './checker.js';
import { invented, omitted, repeated, spanOfStream } from './listing.js';

/** A stream that broke can show a fault, but only a whole one counts as judged. */
const ofEachStream = (find: (stream: List, timeline: Timeline) => Fault | undefined): Checker =>
  function* (timeline) {
    const streams = timeline.all('stream');
    for (const stream of streams) {
      const found = find(stream, timeline);
      if (found) yield found;
    }
    return streams.filter(({ outcome }) => outcome === 'ok').length;
  };

/** Whoever is present for the whole read appears. */
export const complete = ofEachStream((stream, timeline) =>
  omitted(timeline, stream, spanOfStream(timeline, stream)),
);

/** No id appears twice, even one that leaves and comes back. */
export const unique = ofEachStream(repeated);

/** Each line was true at some instant during the read. */
export const noPhantom = ofEachStream(
  (stream, timeline) => invented(timeline, stream, spanOfStream(timeline, stream)) ?? altered(stream),
);
