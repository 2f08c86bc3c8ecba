import type { Row } from '../scenario.js';
import { hasPeer, ratioOf, reachesTarget, rounded } from './table.js';

const [WIDTH, LEFT, RIGHT, TOP, LINE] = [1000, 510, 945, 62, 21];
const [MET, MISSED, INK, FAINT] = ['#2b7bba', '#d9541e', '#1f2328', '#656d76'];

const escaped = (text: string) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

/** A bar for each row that has a peer and a target, from level to its ratio, on a log scale. */
export function plot(all: readonly Row[]): string {
  const rows = all.flatMap((row) => {
    const ratio = ratioOf(row);
    return hasPeer(row) && row.target && ratio ? [{ ...row, ratio, target: row.target }] : [];
  });
  const powers = rows.flatMap(({ ratio, target }) => [Math.log10(ratio), Math.log10(target)]);
  const [low, high] = [Math.min(-1, ...powers) - 0.1, Math.max(1, ...powers) + 0.1];
  const x = (ratio: number) => Math.round(LEFT + ((Math.log10(ratio) - low) / (high - low)) * (RIGHT - LEFT));
  const bottom = TOP + rows.length * LINE;

  const parts = [
    `<rect width="100%" height="100%" fill="#fff"/>`,
    `<text x="12" y="24" font-size="15" font-weight="bold">How many times better than the peer (log scale)</text>`,
    `<text x="${WIDTH - 12}" y="24" text-anchor="end"><tspan fill="${MET}">■</tspan> met <tspan dx="10" fill="${MISSED}">■</tspan> missed <tspan dx="10" font-weight="bold">|</tspan> target</text>`,
  ];
  for (let power = Math.ceil(low); power <= high; power++) {
    const at = x(10 ** power);
    parts.push(
      `<path d="M${at} ${TOP - 4}V${bottom}" stroke="${power === 0 ? FAINT : '#d8dee4'}"/>`,
      `<text x="${at}" y="${TOP - 10}" text-anchor="middle" fill="${FAINT}">${rounded(10 ** power)}×</text>`,
    );
  }
  rows.forEach((row, n) => {
    const y = TOP + n * LINE;
    const [from, to] = [Math.min(x(1), x(row.ratio)), Math.max(x(1), x(row.ratio))];
    const colour = reachesTarget(row) ? MET : MISSED;
    parts.push(
      `<rect y="${y}" width="100%" height="${LINE}" opacity="${n % 2 ? 0 : 0.04}"/>`,
      `<text x="12" y="${y + 15}">${escaped(row.work)} <tspan fill="${FAINT}">vs ${escaped(row.peer?.name ?? '')}</tspan></text>`,
      `<rect x="${from}" y="${y + 5}" width="${Math.max(2, to - from)}" height="11" fill="${colour}"/>`,
      `<path d="M${x(row.target)} ${y + 2}v17" stroke="${INK}" stroke-width="2"/>`,
      `<text x="${WIDTH - 12}" y="${y + 15}" text-anchor="end" fill="${colour}">${rounded(row.ratio)}</text>`,
    );
  });
  const size = `viewBox="0 0 ${WIDTH} ${bottom + 12}" width="${WIDTH}" height="${bottom + 12}"`;
  const style = `font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${INK}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} ${style}>\n${parts.join('\n')}\n</svg>\n`;
}
