import { Command, Option } from 'commander';
import { type Connection, connect, withConnection } from './connection.js';
import { formatOfFile, writeOutput } from './output.js';
import { repeated, wholeNumber } from './shell.js';

const FORMATS = ['ndjson', 'json', 'csv'] as const;

interface Flags extends Connection {
  format?: (typeof FORMATS)[number];
  output?: string;
  where?: string[];
  sort?: string;
  select?: string;
  limit?: number;
  at?: string;
  weak?: boolean;
}

export const command = withConnection(
  new Command('export')
    .description("Write a room's snapshot as NDJSON, JSON or CSV")
    .argument('<room>', "the room's name")
    .addOption(
      new Option('--format <format>', "by default the output's extension, or ndjson").choices(FORMATS),
    )
    .option('-o, --output <file>', 'a file, which is replaced only by a whole export; .gz compresses it')
    .option('--where <path:op:value>', 'only these occupants, as in data.team:eq:red; repeatable', repeated)
    .option('--sort <paths>', 'as in data.team,-data.score')
    .option('--select <paths>', 'only these fields, as in id,data.team')
    .option('--limit <n>', 'stop after this many occupants', wholeNumber)
    .option('--at <moment>', 'the room as it was at a revision or an ISO time')
    .addOption(new Option('--weak', 'read the weak stream, which comes only as NDJSON').conflicts('at')),
).action(async (room: string, flags: Flags) => {
  const { output = '-', where, sort, select, limit, at } = flags;
  const format = formatOfFile(output, FORMATS, flags.format);
  const consistency = flags.weak ? 'weak' : 'snapshot';
  await using client = connect(flags);
  await writeOutput(
    client.room(room).export({ format, consistency, where, sort, select, limit, at }),
    output,
  );
});
