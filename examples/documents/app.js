// server.mjs puts the server's address in place of ROOMSTREAM_URL.
import { Client } from 'ROOMSTREAM_URL/client.js';

const NAMES = ['Ashley', 'Brett', 'Chris', 'Dana', 'Erin', 'Farid', 'Grace', 'Hana', 'Ivan', 'Jun'];
const TYPING_MS = 1500;

// Each tab is another person, who stays the same through a refresh.
const pick = (count) => Math.floor(Math.random() * count);
sessionStorage.name ??= `${NAMES[pick(NAMES.length)]} ${String.fromCharCode(65 + pick(26))}.`;
const name = new URLSearchParams(location.search).get('name') || sessionStorage.name;
const id = name.toLowerCase().normalize();

const client = new Client('ROOMSTREAM_URL', {
  retries: Infinity,
  async token() {
    const reply = await fetch(`/token?${new URLSearchParams({ name })}`);
    if (!reply.ok) throw new Error(await reply.text());
    return reply.text();
  },
});

const $ = (selector) => document.querySelector(selector);
const links = [...document.querySelectorAll('nav > a')];
const roomOf = (link) => client.room(`docs/${link.hash.slice(1)}`);
$('#me').textContent = name;

function avatarOf({ id, data }) {
  const item = document.createElement('li');
  item.textContent = data.name.replace(/(\S)\S*\s*/gu, '$1').toUpperCase();
  item.title = data.name;
  item.classList.toggle('typing', data.typing === true);
  item.style.setProperty(
    '--hue',
    [...id].reduce((hue, letter) => (hue * 31 + letter.codePointAt(0)) % 360, 0),
  );
  return item;
}

function show(live) {
  const people = live.getSnapshot();
  $('ul').replaceChildren(...people.map(avatarOf));
  const typists = people.filter((one) => one.data.typing && one.id !== id).map(({ data }) => data.name);
  const typing = `${new Intl.ListFormat('en').format(typists)} ${typists.length > 1 ? 'are' : 'is'} typing…`;
  $('[role=status]').textContent = live.connected ? (typists.length ? typing : '') : 'Reconnecting…';
}

/** Joins a document and shows who is there. Returns how to close it. */
async function open(link) {
  const room = roomOf(link);
  const [me, live] = await Promise.all([room.join(id, { data: { typing: false } }), room.live()]);
  const unsubscribe = live.subscribe(() => show(live));
  show(live);
  $('h1').textContent = link.firstChild.textContent.trim();
  for (const other of links) other.ariaCurrent = other === link ? 'page' : null;

  // One update when typing starts and one when it stops, not one for each key.
  let pause;
  const say = (typing) => me.update({ typing }).catch(() => {});
  $('textarea').oninput = () => {
    if (!pause) say(true);
    clearTimeout(pause);
    pause = setTimeout(() => {
      pause = undefined;
      say(false);
    }, TYPING_MS);
  };
  // An update may have been lost with the connection.
  me.on('renew', () => say(pause !== undefined));

  return () => {
    clearTimeout(pause);
    unsubscribe();
    Object.assign($('textarea'), { oninput: null, value: '' });
    return Promise.allSettled([me.leave(), live.close()]);
  };
}

let opened = Promise.resolve();
function navigate() {
  opened = opened
    .then(async (close) => {
      await close?.();
      return open(links.find(({ hash }) => hash === location.hash) ?? links[0]);
    })
    .catch((error) => {
      $('[role=status]').textContent = error.message;
    });
}
addEventListener('hashchange', navigate);
navigate();

for (const link of links) {
  const count = await roomOf(link).liveCollect('counting()');
  const showCount = () => link.querySelector('small').replaceChildren(count.result || '');
  count.subscribe(showCount);
  showCount();
}
