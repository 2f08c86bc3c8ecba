import { Command, Option } from 'commander';
import type { ExportVisitsOptions } from '../client/types.js';
import { type Connection, connect, withConnection } from './connection.js';
import { formatOfFile, writeOutput } from './output.js';
import { repeated, wholeNumber } from './shell.js';

const FORMATS = ['csv', 'ndjson'] as const;

interface Flags extends Connection {
  format?: (typeof FORMATS)[number];
  output?: string;
  from?: string;
  to?: string;
  id?: string[];
  by?: string;
  where?: string[];
  sort: string;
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
    .option('--where <path:op:value>', 'only these visits, as in seconds:gte:60; repeatable', repeated)
    .option('--sort <paths>', 'as in -seconds', 'id,from')
    .option('--select <paths>', 'only these columns, as in id,data.name,from,to,seconds')
    .option('--limit <n>', 'stop after this many visits', wholeNumber)
    .addOption(new Option('--format <format>', "by default the output's extension, or csv").choices(FORMATS))
    .option('-o, --output <file>', 'a file, which is replaced only by a whole sheet; .gz compresses it'),
).action(async (room: string, flags: Flags) => {
  const { output = '-', from, to, id, by, where, sort, select, limit } = flags;
  const format = formatOfFile(output, FORMATS, flags.format);
  await using client = connect(flags);
  let range = '';
  const onHead: ExportVisitsOptions['onHead'] = ({ headers }) => {
    range = `from ${headers['room-from']} to ${headers['room-to']}`;
  };
  await writeOutput(
    client.room(room).exportVisits({ format, from, to, id, by, where, sort, select, limit, onHead }),
    output,
  );
  console.error(`Visits ${range}.`);
});
