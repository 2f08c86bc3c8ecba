import { arrange, h, nameOf, setText } from '../dom.js';
import { numberText, shortened } from '../wording.js';

const BARS = 8;
const MORE_BARS = 200;
const LONGEST_TEXT = 10_000;

/** Shows a collector's result: a figure for a number, bars for numbers by key, and otherwise its JSON. */
export function resultChart() {
  const element = h('div', { class: 'result' });
  const list = h('div', { class: 'bars', role: 'group', 'aria-label': 'Groups', tabindex: 0 });
  const more = h('button', { class: 'plain', onclick: showMore });
  let groups: [string, number][] | undefined;
  let most = BARS;
  let bars = new Map<string, ReturnType<typeof bar>>();

  function show(result: unknown): void {
    groups = numbersByKey(result)?.sort(([, a], [, b]) => b - a);
    if (groups) showBars(groups);
    else if (typeof result === 'number') arrange(element, [h('p', { class: 'figure' }, numberText(result))]);
    else
      arrange(element, [h('pre', { tabindex: 0 }, shortened(JSON.stringify(result, null, 2), LONGEST_TEXT))]);
  }

  function showMore(): void {
    most += MORE_BARS;
    showBars(groups ?? []);
    list.focus();
  }

  function showBars(all: [string, number][]): void {
    const shown = all.slice(0, most);
    const largest = Math.max(...shown.map(([, value]) => Math.abs(value)));
    bars = new Map(shown.map(([key]) => [key, bars.get(key) ?? bar(key)]));
    for (const [key, value] of shown) bars.get(key)?.update(value, largest);
    setText(more, `Show more (${numberText(all.length - shown.length)} left)`);
    arrange(
      list,
      [...bars.values()].map((each) => each.element),
    );
    arrange(element, all.length > most ? [list, more] : [list]);
  }

  return { element, show, clear: () => element.replaceChildren() };
}

function numbersByKey(result: unknown): [string, number][] | undefined {
  if (typeof result !== 'object' || result === null || Array.isArray(result)) return undefined;
  const groups = Object.entries(result);
  return groups.length > 0 && groups.every(([, value]) => typeof value === 'number') ? groups : undefined;
}

function bar(key: string) {
  const [fill, figure] = [h('i'), h('span', { class: 'count' })];
  const label = nameOf(key.length > 300 ? `${key.slice(0, 200)}…${key.slice(-99)}` : key);
  return {
    element: h('div', { class: 'bar' }, label, ' ', h('span', {}, fill), figure),
    update(value: number, largest: number): void {
      fill.style.width = `${(Math.abs(value) / largest) * 100 || 0}%`;
      fill.classList.toggle('negative', value < 0);
      setText(figure, numberText(value));
    },
  };
}
