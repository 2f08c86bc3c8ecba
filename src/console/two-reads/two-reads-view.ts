import { h, setText } from '../dom.js';
import { Notice } from '../notice.js';
import type { Session } from '../session.js';
import { type Badge, type Reading, Scene } from './scene.js';
import { timeline } from './timeline.js';

/** What has happened after each number of steps, and the button that goes on. */
const SCRIPT = [
  [
    'Two readers will list one room while it changes. Watch what each of them is told.',
    'Let three people in',
  ],
  ['Dana, Brett and Chris are in the room.', 'Start both reads'],
  ['Each reader takes its first line, and stops to think. Neither holds anyone up.', 'Dana leaves'],
  ['Dana has left, but both readers have already written her down.', 'Ashley enters'],
  ['Ashley has entered, at a place in the list that neither reader has reached.', 'Finish both reads'],
] as const;

const READS = {
  stream: {
    title: 'The stream',
    question: 'Who was here at some time while I looked?',
    moral: 'It read on in the room as it is now, so it lists two people who never met.',
  },
  snapshot: {
    title: 'The snapshot',
    question: 'Who was here together?',
    moral: 'It read on in the room as it was when it began, so everyone it lists was there at once.',
  },
};

const METHOD =
  'Every step is a real request, in a scratch room that is purged afterwards. A browser reads far ahead, so each ' +
  'reader here takes its list in two requests. “roomstream demo” shows the same within one slow reply.';
const LEGEND =
  'Lists run in id order, 1 to 4. A bar is a stay in the room, and a mark is the moment in which a reader found that person.';
const NO_RIGHT = 'Playing this takes a token that may read and write a new room. This one may not.';

export function twoReadsView({ client, rights, request }: Session, signal: AbortSignal): HTMLElement {
  const narration = h('p', { class: 'narration', role: 'status' });
  const button = h('button', { class: 'primary', hidden: !rights.scratchRoom(), onclick: advance });
  const [chart, readers] = [h('div'), h('div', { class: 'readers' })];
  const notice = new Notice();
  let scene: Scene | undefined;
  let busy = false;

  async function advance(): Promise<void> {
    const name = rights.scratchRoom();
    if (busy || name === undefined) return;
    busy = true;
    notice.clear();
    // Unlike the client's calls, this one outlives the page and the session.
    const clear = () =>
      request(`v1/rooms/${encodeURIComponent(name)}?purge=true`, { method: 'DELETE', keepalive: true });
    if (!scene || scene.over) scene = new Scene(client.room<Badge>(name), rights.has('history', name), clear);
    try {
      await scene.step();
      if (scene.over) await scene.purge().catch((error) => notice.show(error));
    } catch (error) {
      notice.show(`That step failed, so the scene starts again. ${(error as Error).message}`);
      abandon();
    }
    busy = false;
    draw();
  }

  /** If the purge fails too, the leases empty the room. */
  function abandon(): void {
    if (scene && !scene.over) scene.purge().catch(() => {});
    scene = undefined;
    draw();
  }

  function draw(): void {
    const [told, next] = SCRIPT[scene?.presence.length ?? 0] ?? [verdictOf(scene as Scene), 'Play again'];
    const shown = scene?.over && scene.showsDifference;
    setText(narration, button.hidden ? NO_RIGHT : told);
    setText(button, next);
    chart.replaceChildren(timeline(scene), h('p', { class: 'quiet legend' }, LEGEND));
    readers.replaceChildren(
      reader('stream', scene?.stream, shown),
      reader('snapshot', scene?.snapshot, shown),
    );
  }

  signal.addEventListener('abort', abandon);
  addEventListener('pagehide', abandon, { signal });
  draw();
  return h(
    'div',
    { class: 'view two-reads' },
    h('header', { class: 'heading' }, h('h1', {}, 'Who is in the room? There are two answers.')),
    h('section', { class: 'card' }, h('div', { class: 'prompt' }, narration, button), notice.element, chart),
    readers,
    h('p', { class: 'quiet' }, METHOD),
  );
}

function verdictOf({ showsDifference, met }: Scene): string {
  if (!showsDifference)
    return 'This run did not show the difference: something else changed the room. Below is what was read.';
  const proof = met === false ? 'The room’s history confirms that they never met.' : 'They never met.';
  return `The stream lists both Dana and Ashley. ${proof}`;
}

function reader(read: keyof typeof READS, reading: Reading | undefined, shown = false): HTMLElement {
  const { title, question, moral } = READS[read];
  const parts = (reading?.parts ?? []).map(({ request, names }) =>
    h(
      'div',
      { class: 'part' },
      h('code', { class: 'quiet' }, `GET ${request}`),
      h(
        'ul',
        {},
        ...names.map((name) =>
          h('li', { class: shown && read === 'stream' && /Dana|Ashley/.test(name) && 'apart' }, String(name)),
        ),
      ),
    ),
  );
  return h(
    'section',
    { class: `card reader ${read}`, 'aria-label': title },
    h('h2', {}, h('i', { class: `dot ${read}` }), title),
    h('p', { class: 'quiet' }, question),
    ...parts,
    shown && h('p', {}, moral),
  );
}
