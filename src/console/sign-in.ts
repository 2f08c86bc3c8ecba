import { field, form, h, textInput } from './dom.js';
import { Notice } from './notice.js';

/** Asks for a token. `refusal` is why the last one would not do. */
export function signIn(refusal: unknown, use: (token: string) => void): HTMLElement {
  const input = textInput({ type: 'password', required: true, pattern: '.*\\S.*' });
  const notice = new Notice();
  if (refusal) notice.show(refusal);
  queueMicrotask(() => input.focus());
  const prompt = form(
    { class: 'card sign-in' },
    () => use(input.value.trim().replace(/^bearer\s+/i, '')),
    h('h1', {}, 'This server needs a token'),
    h('p', { class: 'quiet' }, 'A service token or a signed one. It stays in this tab until you close it.'),
    field('Token', input),
    notice.element,
    h('button', { class: 'primary' }, 'Continue'),
  );
  return h('main', {}, prompt);
}
