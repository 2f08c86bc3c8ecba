import type { Row } from '../scenario.js';
import { hasPeer, ratioOf } from './table.js';

/** What a user would decide by: a label, the scenario, and the work of the rows that measure it. */
const HEADLINES: readonly [label: string, scenario: string, work: RegExp][] = [
  ['Durable writes over 1,000 rooms of 50', 'many-rooms', /durable$/],
  ['Durable writes to one room of 100,000', 'writes', / 100,000, durable$/],
  ['Durable writes to one room of 1,000 or of 1M', 'writes', / (1,000|1M), durable$/],
  ['Writes over 1,000 rooms, on PostgreSQL', 'postgres', /enter and leave 1,000 rooms/],
  ['Lists of a room of 50', 'small-list', / of a room of 50$/],
  ['Server CPU to deliver a change, with 3,000 following a room', 'socket-hall', /CPU for a delivery$/],
  ['List 1M while it changes', 'list', / of 1M, changing$/],
  ['List 1M, first after a restart', 'list', / of 1M, first after a restart/],
  ['Count 1M by team, the first time', 'collect', /^count 1M by team, first/],
  ['Count it again after 10 writes', 'collect', /^count 1M by team, again/],
  ['Durable import of 1M', 'import', /^durable import of 1M$/],
  ['Memory for 1M, after lists and counts', 'import', /1M, after lists and collects$/],
];

/** These show a ceiling and a floor. Nobody would run either in place of roomstream. */
const YARDSTICKS = ['static buffer', 'Fastify + Map'];

export interface Headline {
  readonly label: string;
  /** Undefined until its scenario has been run. */
  readonly row: Row | undefined;
}

/** Where several sizes, formats or peers fit a headline, it takes the row in which roomstream does worst. */
export function headlines(rowsOf: (scenario: string) => readonly Row[]): Headline[] {
  return HEADLINES.map(([label, scenario, work]) => {
    const fitting = rowsOf(scenario).filter(
      (row) => work.test(row.work) && hasPeer(row) && !YARDSTICKS.includes(row.peer?.name ?? ''),
    );
    return { label, row: fitting.toSorted((a, b) => (ratioOf(a) ?? 0) - (ratioOf(b) ?? 0))[0] };
  });
}
