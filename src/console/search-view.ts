import { card, form, h, nameOf, setText, textInput } from './dom.js';
import { idsFrom } from './filters.js';
import { Notice } from './notice.js';
import { placeOf, remember, setting } from './places.js';
import type { Session } from './session.js';
import { takingTurns } from './tasks.js';
import { timeText } from './wording.js';

const SHOWN = 50;

/** Finds people in all rooms by the start of an id. That scans every room, so it runs only when asked. */
export function searchView({ client }: Session, signal: AbortSignal): HTMLElement {
  const input = textInput({
    'aria-label': 'Start of an id',
    placeholder: 'The start of an id',
    required: true,
  });
  const found = h('ul', { class: 'found', 'aria-label': 'People' });
  const outcome = h('p', { class: 'quiet outcome', role: 'status' });
  const notice = new Notice();
  const nextTurn = takingTurns(signal);

  async function search(): Promise<void> {
    const [turn, start] = [nextTurn(), input.value];
    remember('find', start);
    notice.clear();
    found.replaceChildren();
    setText(outcome, 'Looking…');
    try {
      const people = await client.stream({ where: idsFrom(start), limit: SHOWN + 1, signal: turn }).toArray();
      for (const { id, room, enteredAt } of people.slice(0, SHOWN)) {
        const where = h('span', { class: 'quiet' }, nameOf(room));
        const since = h('span', { class: 'count' }, timeText(enteredAt));
        const href = placeOf(room, { find: id, person: id });
        found.append(h('li', {}, h('a', { class: 'place', href }, nameOf(id), ' ', where, ' ', since)));
      }
      if (people.length > SHOWN) setText(outcome, `These are the first ${SHOWN}. Type more of the id.`);
      else setText(outcome, people.length > 0 ? '' : 'Nobody who is in a room has an id that starts so.');
    } catch (error) {
      if (turn.aborted) return;
      setText(outcome, '');
      notice.show(error);
    }
  }

  input.value = setting('find') ?? '';
  if (input.value) search();
  const finder = form({ class: 'line' }, search, input, h('button', { class: 'primary' }, 'Find'));
  const heading = h('header', { class: 'heading' }, h('h1', {}, 'Find a person'));
  return h(
    'div',
    { class: 'view' },
    heading,
    card('In all rooms', undefined, finder, notice.element, found, outcome),
  );
}
