import { staysOf } from '../anomaly.js';
import { sightingsOf } from '../commits.js';
import { crowdId, type History, isList, type List, type Operation } from '../history.js';
import type { Timeline } from '../timeline.js';
import { bisect } from '../watermark.js';
import { count } from './figures.js';
import { html, type Markup, ticks } from './markup.js';
import { describeOperation } from './wording.js';

const [WIDTH, LEFT, ROW, TOP] = [1080, 104, 19, 24];
/** The width of each column at the right that says what one list saw. */
const COLUMN = 96;
/** Keeps the page small whatever the history holds. */
const [MOST_ROWS, MOST_BARS] = [40, 300];

export interface Focus {
  /** The first is laid over the room, and the rest are drawn as its witnesses. */
  operations: [Operation, ...Operation[]];
  /** A snapshot to compare the first with. */
  beside?: List | undefined;
  ids: string[];
  tone: 'anomaly' | 'violation' | 'plain';
}

/** Who was present when, around one operation, with the lists that were read meanwhile. */
export function presenceChart(
  history: History,
  timeline: Timeline,
  { operations, beside, ids, tone }: Focus,
): Markup {
  const [marked] = operations;
  const compared = beside ? [marked, beside] : [];
  const right = WIDTH - 10 - compared.length * COLUMN;
  const margin = Math.max((marked.end - marked.start) * (tone === 'violation' ? 1 : 1.2), 5000);
  const [from, to] = [Math.max(0, marked.start - margin), marked.end + margin];
  const x = (time: number) =>
    LEFT + ((Math.min(Math.max(time, from), to) - from) / (to - from)) * (right - LEFT);
  const bar = (row: number, start: number, end: number, kind: string, title: string) =>
    end >= from &&
    start <= to &&
    html`<rect class="${kind}" x="${x(start)}" y="${TOP + row * ROW + 4}" width="${Math.max(x(end) - x(start), 1.5)}" height="${ROW - 8}" rx="2"><title>${title}</title></rect>`;
  const label = (row: number, text: string, kind = '') =>
    html`<text class="${kind}" x="${LEFT - 8}" y="${TOP + row * ROW + 13.5}" text-anchor="end">${text}</text>`;

  const timeOf = clockOf(timeline);
  const crowd = crowdId(0);
  const rows = [...new Set([...ids, crowd, ...timeline.versions.keys()])].slice(0, MOST_ROWS).sort();
  const people = rows.map((id, row) => {
    if (id === crowd)
      return [
        label(row, `${count(timeline.room.crowd)} more`),
        bar(row, from, to, 'crowd', 'The crowd never changes.'),
      ];
    const kind = ids.includes(id) ? tone : 'stay';
    const stays = staysOf(timeline, id).filter(
      ([first, last]) => timeOf(last + 1) >= from && timeOf(first) <= to,
    );
    return [
      label(row, id, kind),
      stays.slice(0, MOST_BARS).map(([first, last]) => {
        const title = `${id}: revisions ${first} to ${last === Infinity ? 'the end' : last}`;
        return bar(row, timeOf(first), timeOf(last + 1), kind, title);
      }),
    ];
  });

  const near = (kind: List['kind'], slow: boolean) =>
    timeline.all(kind).filter((list) => list.slow === slow && list.end >= from && list.start <= to);
  const lanes = Object.entries({
    'slow stream': near('stream', true),
    'slow snapshot': near('snapshot', true),
    stream: near('stream', false),
    snapshot: near('snapshot', false),
    ...Object.fromEntries(
      operations.filter((one) => !isList(one)).map((one) => [`${one.kind} #${one.number}`, [one]]),
    ),
  } as Record<string, Operation[]>).filter(([, members]) => members.length);
  const reads = lanes.map(([name, members], lane) => {
    const row = rows.length + 0.5 + lane;
    const kindOf = (one: Operation) => (operations.includes(one) ? tone : one === beside ? 'held' : 'read');
    return [
      label(row, name),
      members
        .slice(0, MOST_BARS)
        .map((one) => bar(row, one.start, one.end, kindOf(one), describeOperation(one, history))),
    ];
  });

  /** The time nearest to a snapshot's start at which the room stood at its revision. */
  const instantOf = ({ start, revision = 0 }: List) =>
    Math.min(Math.max(start, timeOf(revision)), timeOf(revision + 1));
  const middle = (id: string) => TOP + (rows.indexOf(id) + 0.5) * ROW;

  // Each dot is at a time when its line was true: near the read's start for an id before the crowd, else near its end.
  const dots = sightingsOf(marked).map(([id, revision, number]) => {
    const [first, last] = timeline.spanOf([id, revision, number]) ?? [revision, revision];
    const wanted = marked.kind === 'snapshot' ? instantOf(marked) : id < crowd ? marked.start : marked.end;
    const within = Math.min(Math.max(wanted, marked.start), marked.end);
    const time = Math.min(Math.max(within, timeOf(first)), timeOf(last + 1));
    return (
      rows.includes(id) &&
      html`<circle cx="${x(time)}" cy="${middle(id)}" r="4"><title>${id} as of revision ${revision}</title></circle>`
    );
  });

  const diamonds = beside?.occupants.map(
    ([id, revision]) =>
      rows.includes(id) &&
      html`<path class="held" d="M${x(instantOf(beside))} ${middle(id) - 8}l8 8l-8 8l-8 -8z"><title>${id} as of revision ${revision}</title></path>`,
  );
  const columns = compared.map((list, index) => {
    const [kind, centre] = [index ? 'held' : tone, right + 10 + (index + 0.5) * COLUMN];
    const cells = [crowd, ...sightingsOf(list).map(([id]) => id)].map(
      (id) =>
        rows.includes(id) &&
        html`<text class="${ids.includes(id) && kind}" x="${centre}" y="${middle(id) + 4}" text-anchor="middle">${id === crowd ? 'the crowd' : id}</text>`,
    );
    return html`<g class="saw ${list.kind}"><rect class="${kind}" x="${centre - COLUMN / 2 + 3}" y="${TOP - 4}" width="${COLUMN - 6}" height="${rows.length * ROW + 8}" rx="4"/>
<text class="${kind}" x="${centre}" y="${TOP - 10}" text-anchor="middle">${list.kind} saw</text>${cells}</g>`;
  });

  const bottom = TOP + (rows.length + 0.5 + lanes.length) * ROW + 4;
  const axis = ticks(from, to, 10).map(
    (time) =>
      html`<line x1="${x(time)}" x2="${x(time)}" y1="${TOP}" y2="${bottom}"/><text x="${x(time)}" y="${bottom + 14}" text-anchor="middle">${String(time / 1e6)} s</text>`,
  );
  return html`<svg class="presence" viewBox="0 0 ${WIDTH} ${bottom + 20}" role="img" aria-label="Who was present when">
${axis}
<rect class="band ${tone}" x="${x(marked.start)}" y="${TOP - 4}" width="${Math.max(x(marked.end) - x(marked.start), 2)}" height="${bottom - TOP + 4}"/>
<text class="${tone}" x="${(x(marked.start) + x(marked.end)) / 2}" y="${TOP - 10}" text-anchor="middle">${marked.kind} #${marked.number}</text>
${people}${reads}${diamonds}${dots}${columns}</svg>`;
}

/** A commit happened after every earlier one was sent and before any later one was answered: take the middle. */
function clockOf({ revisions, commits }: Timeline): (revision: number) => number {
  const writes = revisions.map((revision) => commits.get(revision) as Operation);
  let sent = 0;
  const times = writes.map(({ start }) => {
    sent = Math.max(sent, start);
    return sent;
  });
  let answered = Infinity;
  for (let index = writes.length - 1; index >= 0; index--) {
    const [write, earliest] = [writes[index] as Operation, times[index] as number];
    if (write.outcome === 'ok') answered = Math.min(answered, write.end);
    if (answered < Infinity) times[index] = (earliest + answered) / 2;
  }
  return (revision) => times[bisect(revisions, (known) => known < revision)] ?? Infinity;
}
