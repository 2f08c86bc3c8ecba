import { Command, Option } from 'commander';
import type { RoomClient } from '../client/room-client.js';
import type { ExportVisitsOptions } from '../client/types.js';
import { csvHeader, csvRows } from '../formats/csv/export.js';
import { jsonText } from '../model/json-text.js';
import type { Roots } from '../query/roots.js';
import { localTimes } from '../room/history/time-zone.js';
import { type Connection, connect, withConnection } from './connection.js';
import { formatOfFile, writeOutput } from './output.js';
import { repeated, wholeNumber } from './shell.js';

const FORMATS = ['csv', 'ndjson'] as const;
type Format = (typeof FORMATS)[number];

/** Which visits are meant. */
interface Asked {
  from?: string;
  to?: string;
  id?: string[];
  by?: string;
  step?: number;
  timeZone?: string;
  where?: string[];
}

interface Flags extends Connection, Asked {
  format?: Format;
  output?: string;
  hours?: boolean;
  sort?: string;
  select?: string;
  limit?: number;
}

export const command = withConnection(
  new Command('visits')
    .description('Write an attendance sheet: who came, when, and for how long')
    .argument('<room>', "the room's name")
    .option('--from <moment>', 'a revision or an ISO time; by default, as far back as history is kept')
    .option('--to <moment>', 'likewise; now by default')
    .option('--id <id>', 'only this person; repeatable', repeated)
    .option('--by <path>', 'start a new row when this changes, as in data.zone')
    .option('--step <seconds>', 'start a new row at the end of each step; 86400 is a day', wholeNumber)
    .option(
      '--time-zone <zone>',
      "as in Europe/Berlin: steps follow its clocks, and a sheet's times are local",
    )
    .option('--where <path:op:value>', 'only these visits, as in seconds:gte:60; repeatable', repeated)
    .addOption(
      new Option(
        '--hours',
        'add the visits up: a row for each person, or with --step each person and step',
      ).conflicts(['sort', 'select', 'limit']),
    )
    .option('--sort <paths>', 'as in -seconds; id,from by default')
    .option('--select <paths>', 'only these columns, as in id,data.name,from,to,seconds')
    .option('--limit <n>', 'stop after this many visits', wholeNumber)
    .addOption(new Option('--format <format>', "by default the output's extension, or csv").choices(FORMATS))
    .option('-o, --output <file>', 'a file, which is replaced only by a whole sheet; .gz compresses it'),
).action(async (name: string, flags: Flags) => {
  const { output = '-', from, to, id, by, step, timeZone, where, sort = 'id,from', select, limit } = flags;
  const format = flags.format ?? formatOfFile(output, FORMATS);
  const asked = { from, to, id, by, step, timeZone, where };
  await using client = connect(flags);
  const room = client.room(name);
  const onHead: ExportVisitsOptions['onHead'] = ({ headers }) => {
    if (headers['room-from']) tellRange(headers['room-from'], headers['room-to']);
  };
  const sheet = flags.hours
    ? hoursSheet(room, asked, format)
    : room.exportVisits({ ...asked, format, sort, select, limit, onHead });
  await writeOutput(sheet, output);
});

function tellRange(from: unknown, to: unknown): void {
  process.stderr.write(`Visits from ${from} to ${to}.\n`);
}

/** The server adds the visits up, so only one number for each row comes over. */
async function* hoursSheet(room: RoomClient, asked: Asked, format: Format): AsyncGenerator<Uint8Array> {
  const stepped = asked.step !== undefined;
  const collector = `groupingBy(id,${stepped ? 'groupingBy(step,summing(seconds))' : 'summing(seconds)'})`;
  const { result, from, to } = await room.collect<Record<string, number | Record<string, number>>>(
    collector,
    { ...asked, over: 'visits' },
  );
  tellRange(from, to);

  const local = format === 'csv' && asked.timeZone !== undefined ? localTimes(asked.timeZone) : undefined;
  const roots: Roots = { id: 'name', ...(stepped && { step: 'text' }), hours: 'number', seconds: 'number' };
  if (format === 'csv') yield Buffer.from(csvHeader(undefined, roots));
  for (const [id, sums] of sortedEntries(result)) {
    const rows = (typeof sums === 'number' ? [[undefined, sums] as const] : sortedEntries(sums)).map(
      ([start, sum]) => {
        const step = start && local ? local(Date.parse(start)) : start;
        return {
          line: jsonText({
            id,
            step,
            hours: Math.round(sum / 36) / 100,
            seconds: Math.round(sum * 1000) / 1000,
          }),
        };
      },
    );
    yield Buffer.from(
      format === 'csv' ? csvRows(rows, undefined, roots) : rows.map(({ line }) => `${line}\n`).join(''),
    );
  }
}

function sortedEntries<Value>(record: Record<string, Value>): [string, Value][] {
  return Object.entries(record).sort(([one], [other]) => (one < other ? -1 : 1));
}
