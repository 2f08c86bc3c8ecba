import type { Lease, Occupant, RoomClient, Visit } from 'roomstream/client';
import { h, setText } from '../dom.js';
import { hasStatus, Notice } from '../notice.js';
import { remember } from '../places.js';
import type { Rights } from '../rights.js';
import { persist, poll, takingTurns } from '../tasks.js';
import { durationText, timeText } from '../wording.js';
import type { Actions } from './actions.js';

const REST_MS = 1000;
const VISITS_SHOWN = 5;

/** Everything about one person in one room. The id is fixed when it opens, whatever the room does meanwhile. */
export function personPanel(room: RoomClient, rights: Rights, actions: Actions, viewSignal: AbortSignal) {
  const dialog = h('dialog', { class: 'person', 'aria-label': 'Person' });
  const nextTurn = takingTurns(viewSignal);
  dialog.addEventListener('close', () => {
    if (dialog.open || viewSignal.aborted) return;
    nextTurn();
    remember('person', undefined);
  });

  /** `asThen` is the occupant in a list of the past. */
  function open(id: string, asThen?: Occupant): void {
    const signal = nextTurn();
    const standing = h('p', { class: 'standing', role: 'status' }, '…');
    const [data, leases, visits] = [h('pre', { class: 'data', tabindex: 0 }), h('ul'), h('ul')];
    const present = h('div', { hidden: true }, h('h3', {}, 'Data'), data, h('h3', {}, 'Leases'), leases);
    const outcome = h('p', { class: 'quiet outcome', role: 'status' });
    const [reading, writing] = [new Notice(), new Notice()];
    const seesHistory = rights.has('history', room.name);
    const nextPast = takingTurns(signal);
    const leaseItems = new Map<string | null, ReturnType<typeof leaseItem>>();
    let awareness: Readonly<Record<string, unknown>> = {};
    /** When they entered, or null if they are absent. Undefined until that is known. */
    let enteredAt: string | null | undefined;

    async function followPresent(): Promise<void> {
      const live = await room.live({ id, awareness: true, signal });
      const show = () => {
        const occupant = live.get(id.normalize());
        awareness = occupant?.awareness ?? {};
        showAwareness();
        present.hidden = !occupant;
        remove.hidden = !occupant || !rights.mayMove(id, room.name);
        setText(data, JSON.stringify(occupant?.data ?? {}, null, 2));
        if (enteredAt === (occupant?.enteredAt ?? null)) return;
        enteredAt = occupant?.enteredAt ?? null;
        setText(standing, enteredAt ? `Here since ${timeText(enteredAt)}.` : 'Not here.');
        showPast();
      };
      live.on('change', show).on('awareness', show).on('error', reading.showUnlessOffline);
      signal.addEventListener('abort', () => live.close());
      show();
    }

    /** A renewal takes no revision, so no feed tells of it. */
    async function showLeases(): Promise<void> {
      const held = await room.leases(id, { signal });
      for (const [name, { element }] of leaseItems) {
        if (held.some(({ lease }) => lease === name)) continue;
        element.remove();
        leaseItems.delete(name);
      }
      for (const lease of held) {
        const item = leaseItems.get(lease.lease) ?? leaseItem(lease.lease);
        if (!leaseItems.has(lease.lease)) leases.append(item.element);
        leaseItems.set(lease.lease, item);
        setText(item.terms, termsOf(lease));
      }
      showAwareness();
    }

    function showAwareness(): void {
      for (const [name, item] of leaseItems)
        setText(
          item.awareness,
          Object.hasOwn(awareness, name ?? '') ? JSON.stringify(awareness[name ?? '']) : '',
        );
    }

    function showPast(): void {
      if (!seesHistory) return;
      const turn = nextPast();
      persist(turn, reading.showUnlessOffline, async () => {
        const read = (from?: string) => {
          const asked = { id, from, signal: turn };
          return Promise.all([
            room.visitors(asked).toArray(),
            room.visits({ ...asked, sort: '-from', limit: VISITS_SHOWN }).toArray(),
          ]);
        };
        // Where the bounds on size have cut into the history, it shows what is left.
        const [[visitor], recent] = await read().catch((error) =>
          hasStatus(error, 410) ? read(error.problem?.oldestTime) : Promise.reject(error),
        );
        if (!enteredAt && visitor) setText(standing, `Not here. Last seen ${timeText(visitor.lastSeenAt)}.`);
        visits.replaceChildren(
          ...(recent.length ? recent.map(visitItem) : [h('li', { class: 'quiet' }, 'None is kept.')]),
        );
      });
    }

    function actionButton(label: string, act: (id: string) => Promise<unknown>, done: string) {
      const onclick = async () => {
        writing.clear();
        try {
          if (!(await act(id))) return;
          setText(outcome, done);
          showPast();
        } catch (error) {
          writing.show(error);
        }
      };
      return h('button', { class: 'risky', onclick }, label);
    }

    const remove = actionButton('Remove', actions.remove, 'Removed.');
    const erase = async (who: string) => {
      const erased = await actions.erase(who);
      if (erased) setText(standing, 'Not here.');
      return erased;
    };
    remove.hidden = true;
    const close = h('button', { autofocus: true, onclick: () => dialog.close() }, 'Close');
    dialog.replaceChildren(
      h('header', {}, h('h2', {}, h('bdi', {}, id)), close),
      h(
        'div',
        {},
        standing,
        asThen && h('h3', {}, 'Data at the time shown'),
        asThen && h('pre', { tabindex: 0 }, JSON.stringify(asThen.data, null, 2)),
        present,
        seesHistory && h('div', { class: 'visits' }, h('h3', {}, 'Recent visits'), visits),
        reading.element,
      ),
      h(
        'footer',
        {},
        remove,
        rights.has('write', room.name) && actionButton('Erase', erase, 'Erased.'),
        rights.mayWithdraw &&
          actionButton('Withdraw tokens', actions.withdrawTokens, 'Their tokens are withdrawn.'),
      ),
      outcome,
      writing.element,
    );
    remember('person', id);
    if (!dialog.open) dialog.showModal();
    persist(signal, reading.showUnlessOffline, followPresent);
    poll(signal, REST_MS, reading.showUnlessOffline, showLeases);
  }

  return { element: dialog, open };
}

function leaseItem(name: string | null) {
  const [terms, awareness] = [h('span', { class: 'quiet' }), h('code', { class: 'awareness' })];
  const element = h('li', { class: 'lease' }, h('bdi', {}, name ?? 'Unnamed'), ' ', terms, ' ', awareness);
  return { element, terms, awareness };
}

function termsOf({ ttl, expiresAt }: Lease): string {
  if (expiresAt === null) return 'permanent';
  return `${ttl ? `ttl ${durationText(ttl)}` : 'lingers'}, until ${timeText(expiresAt)}`;
}

function visitItem({ from, to, seconds, reason }: Visit): HTMLElement {
  const length = `${durationText(seconds)}, ${reason ?? 'goes on'}`;
  return h(
    'li',
    {},
    `${timeText(from)} to ${to ? timeText(to) : 'now'}`,
    ' ',
    h('span', { class: 'quiet' }, length),
  );
}
