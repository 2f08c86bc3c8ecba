import type { Occupant, RoomClient } from 'roomstream/client';
import { card, form, h, setText, textInput } from '../dom.js';
import { pathOf } from '../filters.js';
import { isOffline, Notice } from '../notice.js';
import { remember, setting } from '../places.js';
import { persist, takingTurns } from '../tasks.js';
import { curlLine } from './curl.js';
import type { Question } from './question.js';
import { resultChart } from './result-chart.js';

const COUNTING = 'counting()';

/** A collector over those in the list, its result, and the curl line that gives the same. */
export function collectorCard(room: RoomClient, hasToken: boolean) {
  const input = textInput({ class: 'code', 'aria-label': 'Collector', placeholder: COUNTING });
  const chart = resultChart();
  const notice = new Notice();
  const curl = h('pre', { class: 'curl', tabindex: 0 });
  const copy = h('button', { class: 'plain', onclick: copyCurl }, 'Copy curl');
  let collector = setting('collector') ?? COUNTING;
  let chosen = setting('collector') !== undefined;
  let question: Question;
  let nextTurn: () => AbortSignal;
  if (chosen) input.value = collector;

  function follow(asked: Question, signal: AbortSignal): void {
    question = asked;
    nextTurn = takingTurns(signal);
    run();
  }

  function choose(): void {
    chosen = true;
    collector = input.value.trim() || COUNTING;
    remember('collector', collector);
    run();
  }

  /** Until someone has typed one, the room's own data suggests a collector. */
  function suggest(sample: readonly Occupant[]): void {
    const name = chosen || input.value ? undefined : groupingField(sample);
    if (name === undefined) return;
    input.value = `groupingBy(${pathOf(name)},${COUNTING})`;
    choose();
  }

  function run(): void {
    const options = { ...question, signal: nextTurn() };
    const show = (result: unknown) => {
      notice.clear();
      chart.element.ariaBusy = 'false';
      chart.show(result);
    };
    const failed = (error: unknown) => {
      if (isOffline(error)) return;
      chart.clear();
      notice.show(error, collector);
    };
    setText(curl, curlLine(room.name, collector, question, hasToken));
    setText(copy, 'Copy curl');
    chart.element.ariaBusy = 'true';
    persist(options.signal, failed, async () => {
      if (options.at !== undefined) return show((await room.collect(collector, options)).result);
      for await (const line of room.results(collector, options)) {
        if (line.type === 'result') show(line.result);
        if (line.type === 'problem') failed(line.problem.detail);
      }
    });
  }

  async function copyCurl(): Promise<void> {
    try {
      await navigator.clipboard.writeText(curl.textContent);
      setText(copy, 'Copied');
    } catch {
      // A page that came by plain HTTP has no clipboard.
      getSelection()?.selectAllChildren(curl);
    }
  }

  const chooser = form({ class: 'line' }, choose, input, h('button', {}, 'Run'));
  return { element: card('Collect', copy, chooser, notice.element, chart.element, curl), follow, suggest };
}

/** A text field with a few values that repeat, such as a team or a zone. */
function groupingField(sample: readonly Occupant[]): string | undefined {
  const names = Object.keys(sample[0]?.data ?? {});
  return names.find((name) => {
    const values = sample.map(({ data }) => data[name]).filter((value) => typeof value === 'string');
    const { size } = new Set(values);
    return size > 1 && size <= 12 && size < values.length;
  });
}
