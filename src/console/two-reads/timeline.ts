import { h } from '../dom.js';
import { IDS, type Name, type Scene } from './scene.js';

const COLUMNS = ['Three enter', 'Reads begin', 'Dana leaves', 'Ashley enters', 'Reads end'];
const [READS_BEGIN, READS_END] = [1, 4];

/** Who was there after each step, and at which step's room each reader found them. */
export function timeline(scene: Scene | undefined): HTMLElement {
  const presence = scene?.presence ?? [];
  const found = (read: 'stream' | 'snapshot', name: Name, column: number) =>
    scene?.[read].parts.some(
      ({ names }, part) =>
        names.includes(name) && column === (read === 'stream' && part > 0 ? READS_END : READS_BEGIN),
    );

  const cell = (name: Name, column: number) => {
    const here = (at: number) => presence[at]?.includes(name);
    const dots = (['stream', 'snapshot'] as const)
      .filter((read) => found(read, name, column))
      .map((read) => h('i', { class: `dot ${read}`, role: 'img', 'aria-label': `found by the ${read}` }));
    const ends = `${here(column - 1) ? '' : 'opens'} ${here(column + 1) ? '' : 'closes'}`;
    const stay =
      here(column) && h('div', { class: `stay ${ends}` }, h('span', { class: 'unseen' }, 'here'), ...dots);
    return h('td', { class: column === presence.length - 1 && 'latest' }, stay);
  };
  const heading = (text: string, column: number) =>
    h(
      'th',
      {
        scope: 'col',
        class: column === presence.length - 1 ? 'latest' : column >= presence.length && 'ahead',
      },
      text,
    );
  const row = (name: Name) =>
    h(
      'tr',
      {},
      h('th', { scope: 'row' }, h('span', { class: 'quiet' }, IDS[name]), ` ${name}`),
      ...COLUMNS.map((_, column) => cell(name, column)),
    );

  return h(
    'table',
    { class: 'timeline', 'aria-label': 'Who was in the room' },
    h('thead', {}, h('tr', {}, h('td'), ...COLUMNS.map(heading))),
    h('tbody', {}, ...(Object.keys(IDS) as Name[]).map(row)),
  );
}
