import type { Head, Occupant, RoomClient } from 'roomstream/client';
import { card, field, form, h, setText, textInput } from '../dom.js';
import { idsFrom } from '../filters.js';
import { Notice } from '../notice.js';
import { PEOPLE, remember, setting } from '../places.js';
import type { Session } from '../session.js';
import { sleep, takingTurns } from '../tasks.js';
import { numberText, timeText } from '../wording.js';
import { actionsOn } from './actions.js';
import { collectorCard } from './collector-card.js';
import { enterForm } from './enter-form.js';
import { filterForm } from './filter-form.js';
import { occupancyChart } from './occupancy-chart.js';
import { occupantList } from './occupant-list.js';
import { personPanel } from './person-panel.js';
import type { Question } from './question.js';

/** A search waits for this pause in the typing, since each is a scan of the room. */
const TYPING_MS = 250;

export function roomView(session: Session, name: string, signal: AbortSignal): HTMLElement {
  const room = session.client.room(name);
  const title = h('h1', {}, h('bdi', {}, name));
  const enter = enterForm(session, room, signal);
  if (session.rights.has('read', name)) return readableRoom(session, room, title, enter, signal);
  const refusal = h('p', { class: 'quiet' }, 'This token may not read this room.');
  return h('div', { class: 'view' }, title, card('Occupants', undefined, refusal, enter));
}

/** One filter and one moment govern the list and the collector alike. A search by id narrows only the list. */
function readableRoom(
  session: Session,
  room: RoomClient,
  title: HTMLElement,
  enter: HTMLElement | undefined,
  signal: AbortSignal,
): HTMLElement {
  const { rights, hasToken, epoch } = session;
  const [count, caption] = [h('strong'), h('span')];
  const backToNow = h('button', { hidden: true, onclick: () => travel(undefined) }, 'Back to now');
  const find = textInput({
    type: 'search',
    'aria-label': 'Find by id',
    placeholder: 'Find by id',
    oninput: search,
  });
  const elsewhere = h('a', { class: 'quiet elsewhere', hidden: true }, 'Look in all rooms');
  const time = h('input', { type: 'datetime-local', step: 1, required: true });
  const timeNotice = new Notice();
  const actions = actionsOn(session, room, signal);
  const panel = personPanel(room, rights, actions, signal);
  const collector = collectorCard(room, hasToken);
  const occupancy = rights.has('history', room.name) ? occupancyChart(room, signal, travel) : undefined;
  const list = occupantList(room, rights, {
    onLoad(total, occupants) {
      const when = moment ? `at ${timeText(moment)}, revision ${numberText(question.at ?? 0)}` : 'now';
      setText(count, total === undefined ? '…' : numberText(total));
      setText(caption, `${question.where || find.value ? 'matching' : 'here'} ${when}`);
      sample = occupants;
      collector.suggest(occupants);
    },
    onOpen: (occupant) => panel.open(occupant.id, moment && occupant),
    onRemove: actions.remove,
  });
  const filter = filterForm(
    room,
    signal,
    () => sample,
    (where) => {
      remember('where', where);
      ask({ where: where === undefined ? undefined : [where] });
      occupancy?.follow(where);
    },
  );
  const [nextList, nextCollect, nextSearch, nextTravel] = [
    takingTurns(signal),
    takingTurns(signal),
    takingTurns(signal),
    takingTurns(signal),
  ];
  let question: Question = { epoch };
  let moment: Date | undefined;
  let sample: readonly Occupant[] = [];

  function ask(change: Partial<Question>): void {
    question = { ...question, ...change };
    collector.follow(question, nextCollect());
    followList();
  }

  function followList(): void {
    remember('find', find.value);
    const where = find.value ? [...(question.where ?? []), idsFrom(find.value)] : question.where;
    list.follow({ ...question, where }, nextList());
    elsewhere.hidden = !find.value;
    elsewhere.href = `${PEOPLE}?${new URLSearchParams({ find: find.value })}`;
  }

  async function search(): Promise<void> {
    const turn = nextSearch();
    await sleep(TYPING_MS);
    if (!turn.aborted) followList();
  }

  /** A time becomes a revision once, so that every part of the page shows the same one. */
  async function travel(to: Date | undefined): Promise<void> {
    const turn = nextTravel();
    try {
      const at = to && (await revisionAt(room, to, turn));
      timeNotice.clear();
      moment = to;
      remember('at', to?.toISOString());
      time.value = to ? localTime(to) : '';
      if (!to && document.activeElement === backToNow) time.focus({ preventScroll: true });
      backToNow.hidden = !to;
      view.classList.toggle('past', to !== undefined);
      ask({ at });
    } catch (error) {
      if (turn.aborted) return;
      timeNotice.show(error);
    }
    occupancy?.mark(moment);
  }

  const timeForm = form(
    { class: 'line' },
    () => travel(new Date(time.value)),
    field('The room as it was at', time),
    h('button', {}, 'Show'),
  );
  const narrowing = h('div', { class: 'narrowing' }, find, filter.element);
  const history =
    occupancy?.element ??
    h('p', { class: 'quiet' }, 'This token may look back five minutes, and no further.');
  const view = h(
    'div',
    { class: 'view' },
    h('header', { class: 'heading' }, title, h('p', { class: 'tally' }, count, ' ', caption), backToNow),
    h(
      'div',
      { class: 'room' },
      card('Occupants', list.position, narrowing, filter.notice, list.element, elsewhere, enter),
      collector.element,
      card('Over time', occupancy?.span, history, timeForm, timeNotice.element),
    ),
    panel.element,
  );

  const [where, at, person] = [setting('where'), setting('at'), setting('person')];
  find.value = setting('find') ?? '';
  ask({});
  occupancy?.follow(undefined);
  if (where) filter.apply(where);
  if (at) travel(new Date(at));
  // A dialog can open only once it is in the page.
  if (person) queueMicrotask(() => panel.open(person));
  return view;
}

/** The server answers a time to come with the present, which must not pass for history. Its clock decides. */
async function revisionAt(room: RoomClient, at: Date, signal: AbortSignal): Promise<number> {
  let now = Date.now();
  const onHead = ({ headers }: Head) => {
    // The header counts whole seconds.
    now = Date.parse(String(headers.date)) + 1000 || now;
  };
  const { revision } = await room.snapshot({ at, limit: 0, signal, onHead });
  if (at.getTime() > now) throw new Error(`${timeText(at)} has not come yet.`);
  return revision;
}

/** As a `datetime-local` input writes it. */
function localTime(moment: Date): string {
  return new Date(moment.getTime() - moment.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}
