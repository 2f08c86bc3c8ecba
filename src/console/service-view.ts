import { card, facts, h } from './dom.js';
import { Notice } from './notice.js';
import type { Session } from './session.js';
import { poll } from './tasks.js';
import { durationText, numberText, sizeText, timeText } from './wording.js';

const REST_MS = 2000;
const NO_ANSWER = 'The store does not answer.';

/** What the page uses of `GET /status`. */
interface Status {
  version: string;
  started: string;
  access: string;
  store: string;
  storeBytes?: number;
  retention?: { seconds: number; changes: number; bytes: number };
  roomsInMemory: number;
  occupantsInMemory: number;
  openFeeds: number;
  openSockets: number;
  memoryBytes: number;
  memoryLimitBytes: number;
  webhook?: { state: string; lagSeconds: number; lastFailure?: string; lastFailureAt?: string };
}

/** The service at a glance. */
export function serviceView(session: Session, signal: AbortSignal): HTMLElement {
  const notice = new Notice();
  const cards = h('div', { class: 'glance' });
  let shown = '';
  poll(signal, REST_MS, notice.showUnlessOffline, async () => {
    const status = await session.request<Status>('status', { signal });
    notice.clear();
    // Drawing the same again would end a selection.
    if (shown !== JSON.stringify(status)) cards.replaceChildren(...cardsOf(status));
    shown = JSON.stringify(status);
  });
  const heading = h('header', { class: 'heading' }, h('h1', {}, 'The service'));
  return h('div', { class: 'view' }, heading, h('div', {}, cards, notice.element));
}

function cardsOf(status: Status): HTMLElement[] {
  const { retention, storeBytes, memoryBytes, memoryLimitBytes, webhook } = status;
  const quiet = (text: string) => h('p', { class: 'quiet' }, text);
  const meter = h('meter', { value: memoryBytes, max: memoryLimitBytes, 'aria-label': 'Memory in use' });
  return [
    card(
      'Store',
      undefined,
      facts({
        Kind: status.store,
        'On disk': storeBytes === undefined ? NO_ANSWER : sizeText(storeBytes),
      }),
    ),
    card(
      'Retention',
      undefined,
      retention
        ? facts({
            Age: durationText(retention.seconds),
            'Changes a room': numberText(retention.changes),
            'All rooms': sizeText(retention.bytes),
          })
        : quiet(NO_ANSWER),
    ),
    card(
      'Memory',
      meter,
      facts({
        'In use': `${sizeText(memoryBytes)} of ${sizeText(memoryLimitBytes)}`,
        Rooms: numberText(status.roomsInMemory),
        Occupants: numberText(status.occupantsInMemory),
      }),
    ),
    card(
      'Webhook',
      undefined,
      webhook
        ? facts({
            State: webhook.state,
            Lag: durationText(webhook.lagSeconds),
            'Last failure': webhook.lastFailure ?? 'None',
            'Failed at': webhook.lastFailureAt && timeText(webhook.lastFailureAt),
          })
        : quiet('This node has no --webhook-url.'),
    ),
    card(
      'This node',
      undefined,
      facts({
        Version: status.version,
        Started: timeText(status.started),
        Access: status.access,
        Feeds: numberText(status.openFeeds),
        Sockets: numberText(status.openSockets),
      }),
    ),
  ];
}
