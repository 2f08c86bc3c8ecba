import { type FilteredChange, type FilteredFeed, type Sighting, teamOf } from '../history.js';
import type { Timeline } from '../timeline.js';
import { bisect } from '../watermark.js';
import { altered, type Checker, type Fault, fault } from './checker.js';
import { listDifference } from './listing.js';

const matches = (sighting: Sighting | undefined) => sighting !== undefined && teamOf(sighting[2]) === 'red';

/** A filtered feed says exactly what each revision did to the people who match, and nothing of the rest. */
export const filteredFeed: Checker = function* (timeline) {
  const { revisions } = timeline;
  let judged = 0;
  for (const feed of timeline.all('filtered-feed')) {
    const wrong = outOfOrder(timeline, feed) ?? wrongOpening(timeline, feed) ?? altered(feed);
    if (wrong) yield wrong;
    const sent = new Map(feed.commits.map(({ revision, changes }) => [revision, changes]));
    const reached = Math.max(feed.synced ?? 0, feed.commits.at(-1)?.revision ?? 0);
    const upTo = (last: number) => bisect(revisions, (revision) => revision <= last);
    for (const revision of revisions.slice(upTo(feed.after), upTo(reached))) {
      const due = changesAt(timeline, revision, feed.selected);
      if (!due) continue;
      judged++;
      const [found, expected] = [describe(sent.get(revision) ?? []), describe(due)];
      if (found === expected) continue;
      const message = `For revision ${revision} the filtered feed sent ${found}, and should have sent ${expected}.`;
      yield fault(message, [feed, timeline.commits.get(revision)]);
    }
  }
  return judged;
};

function outOfOrder(timeline: Timeline, feed: FilteredFeed): Fault | undefined {
  let position = feed.after;
  for (const { revision } of feed.commits) {
    if (revision <= position || revision > timeline.ceiling(feed.end))
      return fault(`The filtered feed went from revision ${position} to ${revision}.`, [feed]);
    position = revision;
  }
}

function wrongOpening(timeline: Timeline, feed: FilteredFeed): Fault | undefined {
  const room = timeline.roomAt(feed.after);
  return feed.opening && room && listDifference(feed, feed.opening, [...room.values()].filter(matches), 0);
}

function changesAt(timeline: Timeline, revision: number, selected: boolean): FilteredChange[] | undefined {
  const [before, after] = [timeline.roomAt(revision - 1), timeline.roomAt(revision)];
  if (!before || !after) return;
  const shown = (sighting?: Sighting) => (selected ? 0 : (sighting?.[2] ?? 0));
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((id): FilteredChange[] => {
    const [was, is] = [before.get(id), after.get(id)];
    if (!matches(was)) return matches(is) ? [['enter', id, shown(is), 0]] : [];
    if (!matches(is)) return [[is ? 'filtered' : 'left', id, shown(was), 0]];
    return shown(is) === shown(was) ? [] : [['update', id, shown(is), shown(was)]];
  });
}

function describe(changes: FilteredChange[]): string {
  const each = changes.map(
    ([type, id, write, previous]) =>
      `${type} ${id}${write ? ` #${write}` : ''}${previous ? ` from #${previous}` : ''}`,
  );
  return each.sort().join(', ') || 'nothing';
}
