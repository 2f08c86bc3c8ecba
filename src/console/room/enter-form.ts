import type { Occupant, RoomClient } from 'roomstream/client';
import { field, form, h, setText, textInput } from '../dom.js';
import { Notice } from '../notice.js';
import type { Rights } from '../rights.js';

/** Nothing, for a token that may enter nobody. One that may only join enters its own user. */
export function enterForm(room: RoomClient, rights: Rights): HTMLElement | undefined {
  const anyone = rights.has('write', room.name);
  if (!anyone && !rights.has('join', room.name)) return undefined;
  const id = textInput({ required: true, placeholder: 'dana', readonly: !anyone });
  const data = textInput({ class: 'code', placeholder: '{"team": "red"}' });
  const notice = new Notice();
  // In a large room, the new row is seldom in view.
  const outcome = h('p', { class: 'quiet outcome', role: 'status' });
  if (!anyone) id.value = rights.user ?? '';

  async function enter(): Promise<void> {
    notice.clear();
    setText(outcome, '');
    try {
      const { entered, occupant } = await room.enter(id.value, { data: parseData(data.value) });
      outcome.append(h('bdi', {}, occupant.id), entered ? ' entered.' : ' was here already.');
      if (anyone) id.value = '';
    } catch (error) {
      notice.show(error);
    }
  }

  const fields = [field('Id', id), field('Data', data), h('button', { class: 'primary' }, 'Enter')];
  return h('div', { class: 'enter' }, form({ class: 'line' }, enter, ...fields), notice.element, outcome);
}

function parseData(text: string): Occupant['data'] | undefined {
  try {
    return text.trim() ? JSON.parse(text) : undefined;
  } catch {
    throw new Error('Data must be a JSON object, such as {"team": "red"}.');
  }
}
