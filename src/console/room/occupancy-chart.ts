import type { OccupancyStep, RoomClient } from 'roomstream/client';
import { h, setText, svg } from '../dom.js';
import { hasStatus, Notice } from '../notice.js';
import { poll, takingTurns } from '../tasks.js';
import { numberText, timeText } from '../wording.js';

const SPANS = { '5 minutes': 300, '1 hour': 3600, '1 day': 86_400, '1 week': 604_800 };
const STEPS = 100;
const REST_MS = 2000;

/** The head count over time. The chart is a slider too: `onPick` gets a moment, or at its end nothing. */
export function occupancyChart(room: RoomClient, signal: AbortSignal, onPick: (moment?: Date) => void) {
  const options = Object.entries(SPANS).map(([label, value]) => h('option', { value }, `Last ${label}`));
  const span = h('select', { 'aria-label': 'Period', onchange: () => follow(where) }, ...options);
  const [area, line] = [svg('path', { class: 'area' }), svg('path', { class: 'edge' })];
  const plot = svg(
    'svg',
    { viewBox: `0 0 ${STEPS} 100`, preserveAspectRatio: 'none', 'aria-hidden': 'true' },
    area,
    line,
  );
  const slider = h('input', { type: 'range', max: STEPS, value: STEPS, 'aria-label': 'Moment' });
  const [peak, since] = [h('span'), h('span')];
  const notice = new Notice();
  const nextTurn = takingTurns(signal);
  let where: string | undefined;
  let picked: Date | undefined;
  let [start, stepMs] = [0, 1];
  let dragging = false;

  function follow(filter: string | undefined): void {
    const turn = nextTurn();
    const step = Number(span.value) / STEPS;
    where = filter;
    plot.ariaBusy = 'true';
    poll(turn, REST_MS, notice.showUnlessOffline, async () => {
      // On a multiple of the step, so that the chart slides along and does not shimmer.
      const from = new Date((Math.ceil(Date.now() / (step * 1000)) - STEPS) * step * 1000);
      const read = (from?: Date | string) => room.occupancy({ step, from, where, signal: turn }).toArray();
      // Where less than the period is kept, it shows all that is.
      const steps = await read(from).catch((error) =>
        hasStatus(error, 410) ? read(error.problem?.oldestTime) : Promise.reject(error),
      );
      notice.clear();
      // Drawing would move the slider under the hand that holds it.
      if (dragging) return;
      [start, stepMs] = [from.getTime(), step * 1000];
      draw(steps);
    });
  }

  function draw(steps: readonly OccupancyStep[]): void {
    const highest = Math.max(0, ...steps.map(({ max }) => max));
    const x = (time: string) => ((Date.parse(time) - start) / stepMs).toFixed(2);
    const y = (count: number) => (99 - (count / Math.max(1, highest)) * 90).toFixed(2);
    const points = steps.map(({ to, max }) => `${x(to)},${y(max)}`);
    const outline = `M${points.join('L')}H${STEPS}`;
    line.setAttribute('d', steps[0] ? outline : '');
    area.setAttribute('d', steps[0] ? `${outline}V100H${x(steps[0].to)}Z` : '');
    plot.ariaBusy = 'false';
    setText(peak, `peak ${numberText(highest)}`);
    setText(since, timeText(start));
    mark(picked);
  }

  function mark(moment: Date | undefined): void {
    picked = moment;
    slider.valueAsNumber = moment
      ? Math.min(STEPS - 1, Math.round((moment.getTime() - start) / stepMs))
      : STEPS;
    slider.ariaValueText = moment ? timeText(moment) : 'now';
  }

  slider.addEventListener('input', () => {
    dragging = true;
  });
  slider.addEventListener('change', () => {
    dragging = false;
    mark(slider.valueAsNumber < STEPS ? new Date(start + slider.valueAsNumber * stepMs) : undefined);
    onPick(picked);
  });
  slider.addEventListener('blur', () => {
    dragging = false;
  });
  const axis = h('div', { class: 'axis quiet' }, since, peak, h('span', {}, 'now'));
  const element = h('div', {}, h('div', { class: 'plot' }, plot, slider), axis, notice.element);
  return { element, span, follow, mark };
}
