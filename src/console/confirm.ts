import { h } from './dom.js';

/**
 * Asks before an action that harms someone, and resolves to whether to go on. Cancel has the focus, and the
 * second click of a double click counts for nothing, so a repeated key or click cannot answer yes.
 */
export function confirmed(signal: AbortSignal, action: string, ...question: Node[]): Promise<boolean> {
  const onclick = ({ detail }: MouseEvent) => detail <= 1 && dialog.close('yes');
  const cancel = (): void => dialog.close();
  const dialog: HTMLDialogElement = h(
    'dialog',
    { class: 'confirm', role: 'alertdialog', 'aria-label': action },
    ...question,
    h(
      'footer',
      {},
      h(
        'button',
        { autofocus: true, onclick: ({ detail }: MouseEvent) => detail <= 1 && cancel() },
        'Cancel',
      ),
      h('button', { class: 'danger', onclick }, action),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  // A question must not outlive the view, or the epoch, in which it was asked.
  signal.addEventListener('abort', cancel);
  return new Promise((answer) =>
    dialog.addEventListener('close', () => {
      signal.removeEventListener('abort', cancel);
      dialog.remove();
      answer(dialog.returnValue === 'yes' && !signal.aborted);
    }),
  );
}
