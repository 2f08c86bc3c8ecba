import { h, setText } from './dom.js';
import { hasStatus, isOffline, Notice } from './notice.js';
import { currentPlace, PEOPLE, placeOf, roomAt, SERVICE, TWO_READS } from './places.js';
import { roomView } from './room/room-view.js';
import { searchView } from './search-view.js';
import { serviceView } from './service-view.js';
import { openSession, type Session, savedToken } from './session.js';
import { sidebar } from './sidebar.js';
import { signIn } from './sign-in.js';
import { persist, takingTurns } from './tasks.js';
import { twoReadsView } from './two-reads/two-reads-view.js';

const TWO_READS_VIEW = ['The two reads', twoReadsView] as const;
const VIEWS = new Map<string, readonly [title: string, view: typeof twoReadsView]>([
  [PEOPLE, ['Find a person', searchView]],
  [SERVICE, ['The service', serviceView]],
]);

const status = h('span', { class: 'status', role: 'status' }, 'Connecting');
const banner = h('div', { class: 'banner', role: 'alert' });
const signOut = h('button', { class: 'plain', hidden: true, onclick: () => start(undefined) });
const content = h('div', { class: 'content' });
const nextSession = takingTurns();

const brand = h('span', { class: 'brand' }, 'roomstream');
const top = h('header', { class: 'top' }, brand, status, h('a', { href: 'docs' }, 'API'), signOut);
document.body.append(top, banner, content);
start(savedToken.get());

function start(token: string | undefined): void {
  const signal = nextSession();
  const notice = new Notice();
  savedToken.set(token);
  signOut.hidden = true;
  content.replaceChildren(h('main', {}, notice.element));

  const askForToken = (refusal: unknown) => {
    nextSession();
    savedToken.set(undefined);
    signOut.hidden = true;
    content.replaceChildren(signIn(token && refusal, start));
  };
  const onFailure = (error: unknown) => {
    showConnection(!isOffline(error));
    if (hasStatus(error, 401)) askForToken(error);
  };
  const failed = (error: unknown) => {
    notice.showUnlessOffline(error);
    onFailure(error);
    // A header cannot carry it, so the server never saw it.
    if (token && /[^ -~]/.test(token)) askForToken('A token has only plain ASCII characters.');
  };

  persist(signal, failed, async () => {
    const session = await openSession(token, signal);
    const { rights, hasToken, fullest } = session;
    if (!location.hash) history.replaceState(null, '', fullest === undefined ? TWO_READS : placeOf(fullest));
    showConnection(true);
    signOut.hidden = !hasToken;
    signOut.replaceChildren('Sign out ', h('bdi', {}, rights.user));
    // Nothing on the page is true of another history, so all of it starts again from the address.
    const onAnswer = (epoch: string) => (epoch === session.epoch ? showConnection(true) : start(token));
    content.replaceChildren(sidebar(session, signal, { onAnswer, onFailure }), views(session, signal));
  });
}

function showConnection(connected: boolean): void {
  document.body.dataset.connected = String(connected);
  setText(status, connected ? 'Connected' : 'Disconnected');
  setText(banner, connected ? '' : 'The server does not answer, so this may be out of date. Trying again…');
}

/** Holds the view that the address names. */
function views(session: Session, signal: AbortSignal): HTMLElement {
  const main = h('main', { tabindex: -1 });
  const nextView = takingTurns(signal);
  const show = () => {
    const place = currentPlace();
    const room = roomAt(place);
    const [title, view] = VIEWS.get(place) ?? TWO_READS_VIEW;
    document.title = `${room ?? title} · roomstream`;
    try {
      const turn = nextView();
      main.replaceChildren(room === undefined ? view(session, turn) : roomView(session, room, turn));
    } catch (error) {
      const notice = new Notice();
      notice.show(error);
      main.replaceChildren(notice.element);
    }
  };
  const move = () => {
    show();
    // Otherwise a keyboard would have to pass every room of the list.
    main.focus({ preventScroll: true });
  };
  addEventListener('hashchange', move, { signal });
  show();
  return main;
}
