import type { Feed } from '../history.js';
import type { Span, Timeline } from '../timeline.js';
import { altered, type Checker, type Fault, fault } from './checker.js';
import { invented, omitted, repeated } from './listing.js';

/** The feed gives every revision once and in order, from wherever a connection resumes. */
export const gapless: Checker = (timeline) =>
  gapsIn(
    timeline,
    timeline.all('feed').filter(({ socket }) => !socket),
  );

/** Returns how many revisions it judged. */
export function* gapsIn(timeline: Timeline, feeds: Feed[]): Generator<Fault, number> {
  let judged = 0;
  for (const feed of feeds) {
    const wrong = wrongOpening(timeline, feed) ?? altered(feed);
    if (wrong) yield wrong;
    let position = feed.after;
    for (const commit of feed.commits) {
      if (commit.revision !== position + 1) {
        const message = `The feed went from revision ${position} to ${commit.revision}.`;
        yield fault(message, [feed, timeline.commits.get(Math.min(position + 1, commit.revision))]);
      }
      const found = wrongChange(timeline, feed, commit);
      if (found) yield found;
      position = commit.revision;
      judged++;
    }
    if ((feed.synced ?? 0) > position) {
      const message = `The feed said that it had caught up with revision ${feed.synced}, but stopped at ${position}.`;
      yield fault(message, [feed, timeline.commits.get(position + 1)]);
    }
  }
  return judged;
}

/** An opening list of any other revision than the one that the changes follow is a gap or a repeat. */
function wrongOpening(timeline: Timeline, feed: Feed): Fault | undefined {
  if (!feed.opening) return;
  const list = { ...feed, ...feed.opening, outcome: 'ok' as const };
  const span: Span = [feed.after, feed.after];
  const found = invented(timeline, list, span) ?? omitted(timeline, list, span) ?? repeated(list);
  if (found) found.operations[0] = feed;
  return found;
}

/** A change that the commit did not make. One that it made and the feed left out is for `atomic`. */
function wrongChange(timeline: Timeline, feed: Feed, commit: Feed['commits'][number]): Fault | undefined {
  const { revision, sets, removes } = commit;
  const write = timeline.commits.get(revision);
  const ids = [...sets.map(([id]) => id), ...removes];
  const id =
    sets.find(([id, number]) => number !== write?.number || !write.sets.includes(id))?.[0] ??
    removes.find((id) => !write?.removes.includes(id)) ??
    ids.find((id, index) => ids.indexOf(id) < index);
  if (id === undefined) return;
  return fault(`The feed shows a change to ${id} that revision ${revision} did not make.`, [feed, write], id);
}
