import type { RoomInfo } from 'roomstream/client';
import { arrange, form, h, nameOf, setText, textInput } from './dom.js';
import { Notice } from './notice.js';
import { currentPlace, PEOPLE, placeOf, roomAt, SERVICE, TWO_READS } from './places.js';
import { fullestRooms, type Session } from './session.js';
import { poll, takingTurns } from './tasks.js';
import { numberText } from './wording.js';

const SHOWN = 50;
const REST_MS = 1000;

/**
 * The fullest rooms, asked for again every second: a feed would bring every change of every room.
 * The page also learns from this whether the server is there, and whether its epoch still holds.
 */
export function sidebar(
  { client, rights }: Session,
  signal: AbortSignal,
  { onAnswer, onFailure }: { onAnswer(epoch: string): void; onFailure(error: unknown): void },
) {
  const link = (href: string, label: string) => h('a', { href, class: 'place' }, label);
  const places = [
    link(TWO_READS, 'The two reads'),
    link(PEOPLE, 'Find a person'),
    ...(rights.user === undefined ? [link(SERVICE, 'The service')] : []),
  ];
  const search = textInput({
    type: 'search',
    placeholder: 'Find or open a room',
    'aria-label': 'Find or open a room',
    oninput: follow,
  });
  const list = h('ul', { class: 'rooms', 'aria-label': 'Rooms' });
  const hint = h('p', { class: 'quiet hint' });
  const notice = new Notice();
  const nextTurn = takingTurns(signal);
  let items = new Map<string, ReturnType<typeof roomItem>>();

  function follow(): void {
    const [turn, prefix] = [nextTurn(), search.value];
    const failed = (error: unknown) => {
      notice.showUnlessOffline(error);
      onFailure(error);
    };
    poll(turn, REST_MS, failed, async () => {
      const { rooms, epoch } = await fullestRooms(client, prefix, SHOWN + 1, turn);
      show(rooms, prefix);
      notice.clear();
      onAnswer(epoch);
    });
  }

  function show(found: readonly RoomInfo[], prefix: string): void {
    const rooms = found.slice(0, SHOWN);
    items = new Map(rooms.map(({ room }) => [room, items.get(room) ?? roomItem(room)]));
    for (const { room, count, capacity } of rooms) items.get(room)?.update(count, capacity);
    arrange(
      list,
      [...items.values()].map(({ element }) => element),
    );
    if (found.length > SHOWN) setText(hint, `These are the fullest ${SHOWN}. Search for others.`);
    else if (found.length > 0) setText(hint, '');
    else if (prefix) setText(hint, 'No name starts with that. Press Enter to open it anyway.');
    else setText(hint, 'Nobody is in any room. Type a name to open one.');
    markCurrent();
  }

  function markCurrent(): void {
    const room = roomAt(currentPlace());
    for (const place of places) place.ariaCurrent = place.hash === currentPlace() ? 'page' : null;
    for (const [name, { link }] of items) link.ariaCurrent = name === room ? 'page' : null;
  }

  const open = () => {
    if (search.value) location.hash = placeOf(search.value);
  };
  addEventListener('hashchange', markCurrent, { signal });
  markCurrent();
  follow();
  const finder = form({ role: 'search' }, open, search);
  return h(
    'nav',
    {},
    h('div', { class: 'places' }, ...places),
    h('h2', {}, 'Rooms'),
    finder,
    notice.element,
    list,
    hint,
  );
}

function roomItem(room: string) {
  const count = h('span', { class: 'count' });
  const link = h('a', { href: placeOf(room), class: 'place' }, nameOf(room), ' ', count);
  return {
    element: h('li', {}, link),
    link,
    update: (heads: number, capacity: number | null) =>
      setText(count, numberText(heads) + (capacity === null ? '' : ` / ${numberText(capacity)}`)),
  };
}
