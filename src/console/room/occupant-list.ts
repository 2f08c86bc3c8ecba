import type { Occupant, RoomClient } from 'roomstream/client';
import { arrange, h, setText } from '../dom.js';
import { Notice } from '../notice.js';
import type { Rights } from '../rights.js';
import { numberText, shortened, timeText } from '../wording.js';
import { OccupantWindow } from './occupant-window.js';
import type { Question } from './question.js';
import { Scroller } from './scroller.js';

const FIELDS_SHOWN = 8;

/** The occupants in id order. `onLoad` gets their number and those at hand, whenever either changes. */
export function occupantList(
  room: RoomClient,
  rights: Rights,
  onLoad: (count: number | undefined, sample: readonly Occupant[]) => void,
) {
  const scroller = new Scroller('Occupants', draw);
  const position = h('span', { class: 'quiet' });
  const empty = h('p', { class: 'quiet empty' });
  const [reading, writing] = [new Notice(), new Notice()];
  const dialog = h('dialog', { 'aria-label': 'Occupant' });
  let held: OccupantWindow | undefined;
  let question: Question = {};
  let rows = new Map<string, HTMLElement>();

  function follow(asked: Question, signal: AbortSignal): void {
    const keepsPlace = asked.where === question.where;
    question = asked;
    rows.clear();
    scroller.element.ariaBusy = 'true';
    if (!keepsPlace) scroller.moveTo(0);
    held = new OccupantWindow(room, asked, signal, reading, () => {
      if (!held) return;
      scroller.element.ariaBusy = 'false';
      scroller.resize(held.rows);
      onLoad(held.count, held.occupants);
    });
  }

  function draw(): void {
    // The old rows stay, dimmed, until the new ones come.
    if (!held || scroller.element.ariaBusy === 'true') return;
    const { first, end } = scroller;
    const hadFocus = scroller.element.contains(document.activeElement);
    const drawn = new Map<string, HTMLElement>();
    for (let index = first; index < end; index++) {
      const occupant = held.at(index);
      const key = occupant ? `${occupant.revision} ${occupant.id}` : String(index);
      const row = rows.get(key) ?? (occupant ? rowOf(occupant) : h('div', { class: 'row', role: 'row' }));
      row.ariaRowIndex = String(index + 1);
      drawn.set(key, row);
    }
    rows = drawn;
    arrange(scroller.rows, [...rows.values()]);
    if (hadFocus && !scroller.element.contains(document.activeElement))
      scroller.element.focus({ preventScroll: true });
    held.cover(first, end);
    const nobody = question.where
      ? 'Nobody matches.'
      : `Nobody ${question.at === undefined ? 'is' : 'was'} here.`;
    setText(empty, end > 0 ? '' : nobody);
    const total = held.count === undefined ? '' : ` of ${numberText(held.count)}`;
    setText(position, end > 0 ? `${numberText(first + 1)}–${numberText(end)}${total}` : '');
  }

  function rowOf(occupant: Occupant): HTMLElement {
    const { id, data, enteredAt } = occupant;
    const cell = (name: string, ...children: (Node | string | false)[]) =>
      h('div', { class: name, role: 'cell' }, ...children);
    const removable = question.at === undefined && rights.mayMove(id, room.name);
    const remover = { class: 'plain', 'aria-label': `Remove ${id}`, onclick: () => remove(id) };
    return h(
      'div',
      { class: 'row', role: 'row' },
      cell('id', h('button', { class: 'plain', onclick: () => inspect(occupant) }, h('bdi', {}, id))),
      cell('data', ...Object.entries(data).slice(0, FIELDS_SHOWN).map(chipOf)),
      cell('since', h('time', { datetime: enteredAt, title: 'Entered' }, timeText(enteredAt))),
      cell('remove', removable && h('button', remover, 'Remove')),
    );
  }

  function inspect(occupant: Occupant): void {
    const close = h('button', { autofocus: true, onclick: () => dialog.close() }, 'Close');
    dialog.replaceChildren(h('pre', { tabindex: 0 }, JSON.stringify(occupant, null, 2)), close);
    dialog.showModal();
  }

  function remove(id: string): void {
    writing.clear();
    room.leave(id).catch((error) => writing.show(error));
  }

  const list = h('div', { class: 'list' }, scroller.element, empty);
  return { element: h('div', {}, reading.element, list, writing.element, dialog), position, follow };
}

function chipOf([name, value]: [string, unknown]): HTMLElement {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return h(
    'span',
    { class: 'chip' },
    h('bdi', { class: 'quiet' }, shortened(name, 40)),
    ' ',
    h('bdi', {}, shortened(text, 60)),
  );
}
