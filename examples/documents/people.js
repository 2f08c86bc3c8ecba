// Draws the people of a live room. Each has stored `data`, and the `awareness` of each of their tabs.
const HUES = [350, 45, 160, 205, 300, 255, 115];

const $ = (selector) => document.querySelector(selector);
const isTyping = ({ awareness }) => Object.values(awareness).some(({ typing }) => typing);
const hueOf = (id) => HUES[[...id].reduce((sum, letter) => sum + letter.codePointAt(0), 0) % HUES.length];

export function showPeople(people, myId, connected) {
  const others = people.filter(({ id }) => id !== myId);
  showAvatars(people);
  showCursors(others);
  showStatus(connected ? typingNotice(others.filter(isTyping)) : 'Connecting…');
}

export function showStatus(text) {
  // A screen reader would repeat a text that is written again.
  if ($('[role=status]').textContent !== text) $('[role=status]').textContent = text;
}

function typingNotice(typists) {
  const names = new Intl.ListFormat('en').format(typists.map(({ data }) => data.name));
  return names && `${names} ${typists.length > 1 ? 'are' : 'is'} typing…`;
}

function showAvatars(people) {
  const avatars = people.map((person) => ({ key: person.id, person }));
  keep($('ul'), 'li', avatars, (avatar, { person }) => {
    avatar.textContent = person.data.name.replace(/(\S)\S*\s*/gu, '$1').toUpperCase();
    avatar.title = person.data.name;
    avatar.classList.toggle('typing', isTyping(person));
  });
}

function showCursors(people) {
  const cursors = people.flatMap((person) =>
    Object.entries(person.awareness)
      .filter(([, { cursor }]) => Array.isArray(cursor))
      .map(([lease, { cursor }]) => ({ key: lease, person, at: cursor })),
  );
  keep($('#cursors'), 'span', cursors, (cursor, { person, at: [x, y] }) => {
    cursor.textContent = person.data.name;
    cursor.style.translate = `${Number(x)}px ${Number(y)}px`;
  });
}

/** Gives `parent` one child for each item, in order. A child stays while its key does, so that it can glide. */
function keep(parent, tag, items, draw) {
  const keys = new Set(items.map(({ key }) => key));
  for (const child of [...parent.children]) if (!keys.has(child.dataset.key)) child.remove();
  for (const [index, item] of items.entries()) {
    let child = parent.children[index];
    if (child?.dataset.key !== item.key) {
      child = parent.insertBefore(document.createElement(tag), child ?? null);
      child.dataset.key = item.key;
      child.style.setProperty('--hue', hueOf(item.person.id));
    }
    draw(child, item);
  }
  while (parent.children.length > items.length) parent.lastChild.remove();
}
