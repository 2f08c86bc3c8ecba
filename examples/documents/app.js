import { showPeople, showStatus } from '/people.js';
import { PresenceClient } from '/presence/client.js';

const NAMES = ['Ashley', 'Brett', 'Chris', 'Dana', 'Erin', 'Farid', 'Grace', 'Hana', 'Ivan', 'Jun'];
const TYPING_MS = 1500;

// Each tab is another person, who stays the same through a refresh.
const pick = (count) => Math.floor(Math.random() * count);
sessionStorage.name ??= `${NAMES[pick(NAMES.length)]} ${String.fromCharCode(65 + pick(26))}.`;
const name = new URLSearchParams(location.search).get('name') || sessionStorage.name;

const token = async () => (await fetch(`/token?${new URLSearchParams({ name })}`)).text();
const client = new PresenceClient('/presence', { token });

const $ = (selector) => document.querySelector(selector);
const links = [...document.querySelectorAll('nav > a')];
const roomOf = (link) => client.room(`docs/${link.hash.slice(1)}`);

/** Shows a document's text, and keeps what is typed for as long as the tab. */
function edit(link, signal) {
  for (const other of links) other.ariaCurrent = other === link ? 'page' : null;
  $('h1').textContent = link.firstChild.textContent.trim();
  $('textarea').value = sessionStorage[link.hash] ?? $(link.hash).content.textContent;
  $('textarea').addEventListener('input', ({ target }) => sessionStorage.setItem(link.hash, target.value), {
    signal,
  });
}

/** Joins a document's room and shows who is there, until `signal` aborts. */
async function attend(link, signal) {
  showPeople([], undefined, false);
  const room = roomOf(link);
  const me = await room.join({ awareness: { typing: false }, signal });
  signal.addEventListener('abort', () => me.leave().catch(() => {}));
  shareAwareness(me, signal);

  const live = await room.live({ awareness: true, signal });
  const show = () => signal.aborted || showPeople(live.getSnapshot(), me.occupant.id, live.connected);
  live.subscribe(show);
  show();
}

function shareAwareness(me, signal) {
  const on = (target, event, listener) => target.addEventListener(event, listener, { signal });
  // Measured from the sheet's corner, a cursor points at the same word in every window.
  on($('main'), 'pointermove', ({ clientX, clientY }) => {
    const { left, top } = $('article').getBoundingClientRect();
    me.setAwareness({ cursor: [Math.round(clientX - left), Math.round(clientY - top)] });
  });
  on($('main'), 'pointerleave', () => me.setAwareness({ cursor: null }));

  let pause;
  on($('textarea'), 'input', () => {
    me.setAwareness({ typing: true });
    clearTimeout(pause);
    pause = setTimeout(() => me.setAwareness({ typing: false }), TYPING_MS);
  });
}

let current;
function navigate() {
  const link = links.find(({ hash }) => hash === location.hash) ?? links[0];
  if (link === current?.link) return;
  current?.closing.abort();
  current = { link, closing: new AbortController() };
  const { signal } = current.closing;
  edit(link, signal);
  attend(link, signal).catch((error) => signal.aborted || showStatus(error.message));
}

async function showHeadCount(link) {
  const count = await roomOf(link).liveCollect('counting()');
  const show = () => link.querySelector('small').replaceChildren(count.result || '');
  count.subscribe(show);
  show();
}

$('#me').textContent = name;
addEventListener('hashchange', navigate);
navigate();
await Promise.all(links.map(showHeadCount));
