import type { Occupant, RoomClient } from 'roomstream/client';
import { arrange, h, nameOf, setText } from '../dom.js';
import { Notice } from '../notice.js';
import type { Rights } from '../rights.js';
import { numberText, shortened, timeText } from '../wording.js';
import { OccupantWindow, type Rows } from './occupant-window.js';
import { PointerHold } from './pointer-hold.js';
import type { Question } from './question.js';
import { Scroller } from './scroller.js';

const FIELDS_SHOWN = 8;

interface Listeners {
  /** Gets the number of occupants and those at hand, whenever either changes. */
  onLoad(count: number | undefined, sample: readonly Occupant[]): void;
  onOpen(occupant: Occupant): void;
  /** Gives the revision of the removal, unless it was cancelled. */
  onRemove(id: string): Promise<{ revision: number } | undefined>;
}

/** The occupants in id order. While a pointer aims at a row, changes wait, so that it hits whom it aimed at. */
export function occupantList(room: RoomClient, rights: Rights, { onLoad, onOpen, onRemove }: Listeners) {
  const scroller = new Scroller('Occupants', draw);
  const hold = new PointerHold(scroller.element, update);
  const position = h('span', { class: 'quiet position' });
  const empty = h('p', { class: 'quiet empty' });
  const [reading, writing] = [new Notice(), new Notice()];
  let fetched: OccupantWindow | undefined;
  let shown: Rows | undefined;
  /** Rows are not held still before they show this revision, at which the operator removed someone. */
  let mustReach = 0;
  let question: Question | undefined;
  let rows = new Map<string | number, ReturnType<typeof rowOf>>();

  function follow(asked: Question, signal: AbortSignal): void {
    const keepsPlace = String(asked.where) === String(question?.where);
    question = asked;
    shown = undefined;
    rows.clear();
    scroller.element.ariaBusy = 'true';
    if (!keepsPlace) scroller.moveTo(0);
    fetched = new OccupantWindow(room, asked, signal, reading, () => {
      onLoad(fetched?.rows?.count, fetched?.rows?.occupants ?? []);
      update();
    });
  }

  function update(): void {
    const latest = fetched?.rows;
    if (!latest) return;
    const waits = hold.active && shown?.skip === latest.skip && shown.revision >= mustReach;
    if (!waits) shown = latest;
    scroller.element.ariaBusy = 'false';
    // Until the count comes, it scrolls through those that are known of.
    if (shown) scroller.resize(shown.count ?? shown.skip + shown.occupants.length);
  }

  function draw(): void {
    // The old rows stay, dimmed, until the new ones come.
    if (!shown) return;
    const { first, end } = scroller;
    const hadFocus = scroller.element.contains(document.activeElement);
    const drawn: typeof rows = new Map();
    for (let index = first; index < end; index++) {
      const occupant = shown.occupants[index - shown.skip];
      // By id, so that the focus stays with its person as the room changes.
      const row = rows.get(occupant?.id ?? index) ?? rowOf(occupant?.id);
      if (occupant) row.show(occupant);
      row.element.ariaRowIndex = String(index + 1);
      drawn.set(occupant?.id ?? index, row);
    }
    rows = drawn;
    arrange(
      scroller.rows,
      [...rows.values()].map(({ element }) => element),
    );
    if (hadFocus && !scroller.element.contains(document.activeElement))
      scroller.element.focus({ preventScroll: true });
    fetched?.cover(first, end);
    const nobody = question?.where
      ? 'Nobody matches.'
      : `Nobody ${question?.at === undefined ? 'is' : 'was'} here.`;
    setText(empty, end > 0 ? '' : nobody);
    const total = shown.count === undefined ? '' : ` of ${numberText(shown.count)}`;
    const held = shown.revision === fetched?.rows?.revision ? '' : 'Held still · ';
    setText(position, end > 0 ? `${held}${numberText(first + 1)}–${numberText(end)}${total}` : '');
  }

  /** Without an id, it stands in for a row that has not come yet. */
  function rowOf(id: string | undefined) {
    const element = h('div', { class: 'row', role: 'row' });
    const cell = (name: string, ...children: (Node | false)[]) =>
      h('div', { class: name, role: 'cell' }, ...children);
    const [data, since] = [cell('data'), h('time', { title: 'Entered' })];
    let current: Occupant | undefined;
    if (id !== undefined) {
      const button = (label: string, content: Node | string, act: () => void) =>
        // The second click of a double click may fall here, once a dialog has closed.
        h(
          'button',
          { class: 'plain', 'aria-label': label, onclick: ({ detail }: MouseEvent) => detail <= 1 && act() },
          content,
        );
      const removable = question?.at === undefined && rights.mayMove(id, room.name);
      element.append(
        cell(
          'id',
          button(id, nameOf(id), () => current && onOpen(current)),
        ),
        data,
        cell('since', since),
        cell('remove', removable && button(`Remove ${id}`, 'Remove', () => remove(id))),
      );
    }
    function show(occupant: Occupant): void {
      if (occupant.revision === current?.revision) return;
      current = occupant;
      data.replaceChildren(...Object.entries(occupant.data).slice(0, FIELDS_SHOWN).map(chipOf));
      since.dateTime = occupant.enteredAt;
      setText(since, timeText(occupant.enteredAt));
    }
    return { element, show };
  }

  async function remove(id: string): Promise<void> {
    writing.clear();
    try {
      mustReach = (await onRemove(id))?.revision ?? mustReach;
      update();
    } catch (error) {
      writing.show(error);
    }
  }

  const list = h('div', { class: 'list' }, scroller.element, empty);
  return { element: h('div', {}, reading.element, list, writing.element), position, follow };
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
