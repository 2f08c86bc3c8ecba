import { arrange, h, setText } from '../dom.js';
import { numberText, shortened } from '../wording.js';

const BARS = 8;
const LONGEST_TEXT = 10_000;

/** Shows a collector's result: a figure for a number, bars for numbers by key, and otherwise its JSON. */
export function resultChart() {
  const element = h('div', { class: 'result' });
  const rest = h('p', { class: 'quiet' });
  let bars = new Map<string, ReturnType<typeof bar>>();

  function show(result: unknown): void {
    const groups = numbersByKey(result);
    if (groups) showBars(groups);
    else if (typeof result === 'number') arrange(element, [h('p', { class: 'figure' }, numberText(result))]);
    else
      arrange(element, [h('pre', { tabindex: 0 }, shortened(JSON.stringify(result, null, 2), LONGEST_TEXT))]);
  }

  function showBars(groups: [string, number][]): void {
    const shown = groups.sort(([, a], [, b]) => b - a).slice(0, BARS);
    const largest = Math.max(...shown.map(([, value]) => Math.abs(value)));
    bars = new Map(shown.map(([key]) => [key, bars.get(key) ?? bar(key)]));
    for (const [key, value] of shown) bars.get(key)?.update(value, largest);
    setText(rest, groups.length > BARS ? `and ${numberText(groups.length - BARS)} more` : '');
    arrange(element, [...[...bars.values()].map((each) => each.element), rest]);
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
  const label = h('bdi', { title: shortened(key, 200) }, shortened(key, 200));
  return {
    element: h('div', { class: 'bar' }, label, ' ', h('span', {}, fill), figure),
    update(value: number, largest: number): void {
      fill.style.width = `${(Math.abs(value) / largest) * 100 || 0}%`;
      fill.classList.toggle('negative', value < 0);
      setText(figure, numberText(value));
    },
  };
}
