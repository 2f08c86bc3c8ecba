import type { History, Operation } from '../history.js';
import { count, isAnswered, latencyOf, milliseconds } from './figures.js';
import { html, type Markup, ticks } from './markup.js';

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [204, 104, 34, 190, 8, 86];
const SLICES = 40;

/** One plot for each kind of request: p50 and p99 over the run, all on one logarithmic scale. */
export function latencyCharts(history: History, groups: [string, Operation[]][]): Markup[] {
  const duration = Math.max(history.duration, 1);
  const plots = groups.map(([name, operations]) => {
    const slices = Array.from({ length: SLICES }, (): Operation[] => []);
    for (const operation of operations)
      slices[Math.floor((operation.start / duration) * SLICES)]?.push(operation);
    const points = slices.map((slice, index) => ({
      ...latencyOf(slice, history),
      time: ((index + 0.5) / SLICES) * duration,
    }));
    return { name, operations, points };
  });
  const decades = plots
    .flatMap(({ points }) => points.flatMap(({ p50, p99 }) => (p50 && p99 ? [p50, p99] : [])))
    .map(Math.log10);
  const low = Math.floor(Math.min(0, ...decades));
  const high = Math.ceil(Math.max(1, ...decades));
  const x = (time: number) => LEFT + (time / duration) * (RIGHT - LEFT);
  const y = (decade: number) => BOTTOM - ((decade - low) / (high - low)) * (BOTTOM - TOP);
  const axes = [
    Array.from({ length: high - low + 1 }, (_, index) => low + index).map(
      (decade) =>
        html`<line x1="${LEFT}" x2="${RIGHT}" y1="${y(decade)}" y2="${y(decade)}"/><text x="${LEFT - 4}" y="${y(decade) + 3}" text-anchor="end">${String(Number(`1e${decade}`))}</text>`,
    ),
    ticks(0, duration, 3).map(
      (time) =>
        html`<text x="${x(time)}" y="${HEIGHT - 4}" text-anchor="middle">${String(time / 1e6)} s</text>`,
    ),
  ];
  return plots.map(({ name, operations, points }) => {
    const { p50, p99 } = latencyOf(operations, history);
    const lines = (['p99', 'p50'] as const).map((key) => {
      const path = points.map(
        ({ time, [key]: value }) => !!value && html`${x(time)},${y(Math.log10(value))} `,
      );
      // The first point is doubled, because a line of one point draws nothing.
      return html`<polyline class="${key}" points="${path.find(Boolean)}${path}"/>`;
    });
    const errors = points.map(
      ({ time, errors }) =>
        errors > 0 &&
        html`<rect class="violation" x="${x(time) - 2}" y="${BOTTOM}" width="4" height="4"><title>${errors} failed</title></rect>`,
    );
    return html`<figure><figcaption><b>${name}</b> ×${count(operations.filter(isAnswered).length)}<br>p50 ${milliseconds(p50)}, p99 ${milliseconds(p99)}</figcaption>
<svg class="latency" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Latency of ${name}">${axes}${lines}${errors}</svg></figure>`;
  });
}
