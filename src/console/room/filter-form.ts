import type { Occupant, RoomClient } from 'roomstream/client';
import { form, h, textInput } from '../dom.js';
import { guessFilter } from '../filters.js';
import { hasStatus, Notice } from '../notice.js';
import { takingTurns } from '../tasks.js';

/** Takes a filter. The server judges it first, so that a bad one is told of once and spoils nothing. */
export function filterForm(
  room: RoomClient,
  signal: AbortSignal,
  sample: () => readonly Occupant[],
  onFilter: (where: string | undefined) => void,
) {
  const input = textInput({ class: 'code', 'aria-label': 'Filter', placeholder: 'such as data.team:eq:red' });
  const notice = new Notice();
  const nextTurn = takingTurns(signal);

  async function apply(text: string): Promise<void> {
    const [turn, where] = [nextTurn(), text.trim() || undefined];
    const judge = (filter: string | undefined) => room.snapshot({ where: filter, limit: 0, signal: turn });
    input.value = text;
    try {
      await judge(where);
      notice.clear();
      onFilter(where);
    } catch (error) {
      if (turn.aborted) return;
      notice.clear();
      notice.show(error, where);
      if (!where || !hasStatus(error, 400)) return;
      // A hint is offered only once the server has accepted it.
      const guess = guessFilter(where, sample());
      const takeGuess = () => {
        input.focus();
        apply(guess);
      };
      const hint = h(
        'button',
        { class: 'guess', onclick: takeGuess },
        'Try ',
        h('span', { class: 'code' }, guess),
      );
      await judge(guess).then(
        () => notice.element.append(hint),
        () => {},
      );
    }
  }

  const element = form({ class: 'line' }, () => apply(input.value), input, h('button', {}, 'Filter'));
  return { element, notice: notice.element, apply };
}
