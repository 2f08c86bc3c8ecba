import type { RoomClient } from 'roomstream/client';
import { card, field, form, h, setText, textInput } from '../dom.js';
import { Notice } from '../notice.js';
import type { Session } from '../session.js';
import { takingTurns } from '../tasks.js';
import { numberText, timeText } from '../wording.js';
import { collectorCard } from './collector-card.js';
import { enterForm } from './enter-form.js';
import { occupancyChart } from './occupancy-chart.js';
import { occupantList } from './occupant-list.js';
import type { Question } from './question.js';

export function roomView(session: Session, name: string, signal: AbortSignal): HTMLElement {
  const room = session.client.room(name);
  const title = h('h1', {}, h('bdi', {}, name));
  const enter = enterForm(room, session.rights);
  if (session.rights.has('read', name)) return readableRoom(session, room, title, enter, signal);
  const refusal = h('p', { class: 'quiet' }, 'This token may not read this room.');
  return h('div', { class: 'view' }, title, card('Occupants', undefined, refusal, enter));
}

/** One filter and one moment govern the list and the collector alike. */
function readableRoom(
  { rights, hasToken }: Session,
  room: RoomClient,
  title: HTMLElement,
  enter: HTMLElement | undefined,
  signal: AbortSignal,
): HTMLElement {
  const [count, caption] = [h('strong'), h('span')];
  const backToNow = h('button', { hidden: true, onclick: () => travel(undefined) }, 'Back to now');
  const filter = textInput({
    class: 'code',
    'aria-label': 'Filter',
    placeholder: 'such as data.team:eq:red',
  });
  const time = h('input', { type: 'datetime-local', step: 1, required: true });
  const [filterNotice, timeNotice] = [new Notice(), new Notice()];
  const collector = collectorCard(room, hasToken);
  const occupancy = rights.has('history', room.name) ? occupancyChart(room, signal, travel) : undefined;
  const list = occupantList(room, rights, (total, sample) => {
    const { where, at } = question;
    const when = moment ? `at ${timeText(moment)}, revision ${numberText(at ?? 0)}` : 'now';
    setText(count, total === undefined ? '…' : numberText(total));
    setText(caption, `${where ? 'matching' : 'here'} ${when}`);
    collector.suggest(sample);
  });
  const [nextQuestion, nextFilter, nextTravel] = [
    takingTurns(signal),
    takingTurns(signal),
    takingTurns(signal),
  ];
  let question: Question = {};
  let moment: Date | undefined;

  function ask(change: Question): void {
    const turn = nextQuestion();
    question = { ...question, ...change };
    list.follow(question, turn);
    collector.follow(question, turn);
  }

  /** The server judges a filter first, so that a bad one is told of once and spoils nothing. */
  async function applyFilter(): Promise<void> {
    const [turn, where] = [nextFilter(), filter.value.trim() || undefined];
    try {
      await room.snapshot({ where, limit: 0, signal: turn });
      filterNotice.clear();
      ask({ where });
      occupancy?.follow(where);
    } catch (error) {
      if (!turn.aborted) filterNotice.show(error, where);
    }
  }

  /** A time becomes a revision once, so that every part of the page shows the same one. */
  async function travel(to: Date | undefined): Promise<void> {
    const turn = nextTravel();
    try {
      const past = to && (await room.snapshot({ at: to, limit: 0, signal: turn }));
      timeNotice.clear();
      moment = to;
      time.value = to ? localTime(to) : '';
      if (!to && document.activeElement === backToNow) time.focus({ preventScroll: true });
      backToNow.hidden = !to;
      view.classList.toggle('past', to !== undefined);
      ask({ at: past?.revision, epoch: past?.epoch });
    } catch (error) {
      if (turn.aborted) return;
      timeNotice.show(error);
    }
    occupancy?.mark(moment);
  }

  const filterForm = form({ class: 'line' }, applyFilter, filter, h('button', {}, 'Filter'));
  const timeForm = form(
    { class: 'line' },
    () => travel(new Date(time.value)),
    field('The room as it was at', time),
    h('button', {}, 'Show'),
  );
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
      card('Occupants', list.position, filterForm, filterNotice.element, list.element, enter),
      collector.element,
      card('Over time', occupancy?.span, history, timeForm, timeNotice.element),
    ),
  );
  ask({});
  occupancy?.follow(undefined);
  return view;
}

/** As a `datetime-local` input writes it. */
function localTime(moment: Date): string {
  return new Date(moment.getTime() - moment.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}
