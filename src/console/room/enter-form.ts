import type { Occupant, RoomClient } from 'roomstream/client';
import { confirmed } from '../confirm.js';
import { field, form, h, setText, textInput } from '../dom.js';
import { hasStatus, Notice } from '../notice.js';
import type { Session } from '../session.js';

/** Nothing, for a token that may enter nobody. One that may only join enters its own user. */
export function enterForm(session: Session, room: RoomClient, signal: AbortSignal): HTMLElement | undefined {
  const { rights, epoch } = session;
  const anyone = rights.has('write', room.name);
  if (!anyone && !rights.has('join', room.name)) return undefined;
  const id = textInput({ required: true, placeholder: 'dana', readonly: !anyone });
  const data = textInput({ class: 'code', placeholder: '{"team": "red"}' });
  const notice = new Notice();
  // In a large room, the new row is seldom in view.
  const outcome = h('p', { class: 'quiet outcome', role: 'status' });
  let busy = false;
  if (!anyone) id.value = rights.user ?? '';

  async function submit(): Promise<void> {
    if (busy) return;
    const [who, text] = [id.value, data.value.trim()];
    busy = true;
    notice.clear();
    setText(outcome, '');
    try {
      checkData(text);
      outcome.append(h('bdi', {}, who), await enter(who, text));
      if (anyone) id.value = '';
    } catch (error) {
      notice.show(hasStatus(error, 412) ? 'That person has just entered or changed. Try again.' : error);
    }
    busy = false;
  }

  /** Says what became of the person. It overwrites only the data that the operator has been shown. */
  async function enter(who: string, text: string): Promise<string> {
    const present = rights.has('read', room.name) || !anyone ? await room.get(who, { epoch }) : undefined;
    if (present && !(text && (await mayReplace(present, text))))
      return ' is here already, and was not changed.';
    const path = `v1/rooms/${encodeURIComponent(room.name)}/occupants/${encodeURIComponent(who)}`;
    const conditions = new URLSearchParams({ ifOccupantRevision: String(present?.revision ?? 0), epoch });
    // As it was typed: parsing it here would round an integer that the server refuses.
    await session.request(`${path}?${conditions}`, { method: 'PUT', body: text && `{"data":${text}}` });
    return present ? ' has the new data.' : ' entered.';
  }

  function mayReplace(present: Occupant, text: string): Promise<boolean> {
    return confirmed(
      signal,
      'Replace data',
      h('h2', {}, h('bdi', {}, present.id), ' is here already'),
      h('h3', {}, 'Their data'),
      h('pre', { tabindex: 0 }, JSON.stringify(present.data, null, 2)),
      h('h3', {}, 'Would become'),
      h('pre', { tabindex: 0 }, text),
    );
  }

  const fields = [field('Id', id), field('Data', data), h('button', { class: 'primary' }, 'Enter')];
  return h('div', { class: 'enter' }, form({ class: 'line' }, submit, ...fields), notice.element, outcome);
}

function checkData(text: string): void {
  try {
    if (text) JSON.parse(text);
  } catch {
    throw new Error('Data must be a JSON object, such as {"team": "red"}.');
  }
}
