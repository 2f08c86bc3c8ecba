import { Command, Option } from 'commander';
import type { AcrossLine, ChangesLine, Followed, ResultLine } from '../client/index.js';
import { type Connection, connect, withConnection } from './connection.js';
import { print, printable, repeated, wholeNumber } from './shell.js';

interface Flags extends Connection {
  prefix?: string;
  replay?: boolean;
  after?: number;
  epoch?: string;
  id?: string[];
  where?: string[];
  select?: string;
  previous?: boolean;
  collect?: string;
  every?: number;
  follow: boolean;
  json?: boolean;
}

type Line = ChangesLine<unknown, Followed<unknown>> | AcrossLine<unknown, Followed<unknown>> | ResultLine;

type Shown = Exclude<Line, { type: 'heartbeat' }>;

export const command = withConnection(
  new Command('watch')
    .description('Show who is in a room, or in several, then each change as it happens')
    .argument('[room...]', 'the name of each room')
    .option('--prefix <text>', 'every room whose name starts with this, new ones too; "" is all')
    .option('--replay', 'with several rooms: start with all the history that is kept')
    .option('--after <revision>', 'only the changes after this revision, without the list', wholeNumber)
    .option('--epoch <epoch>', 'fail unless revisions still count in this epoch')
    .option('--id <id>', 'only this occupant; repeatable', repeated)
    .option('--where <path:op:value>', 'only these occupants, as in data.team:eq:red; repeatable', repeated)
    .option('--select <paths>', 'only these fields and the id, and only the updates that change them')
    .option('--previous', 'show what each update replaced')
    .addOption(
      new Option(
        '--collect <collector>',
        'show its result whenever that differs, as for counting()',
      ).conflicts(['after', 'id', 'previous']),
    )
    .option('--every <seconds>', 'with --collect: the least time between results (default: 0.25)', Number)
    .option('--no-follow', 'stop once caught up')
    .option('--json', "print the feed's NDJSON on a terminal too"),
).action(async (names: string[], flags: Flags) => {
  const { prefix, replay, after, epoch, id, where, select, previous, collect, every, follow } = flags;
  const room = onlyRoom(names, flags);
  if (every !== undefined && collect === undefined) throw new Error('--every needs --collect.');
  const show = flags.json || !process.stdout.isTTY ? (line: Shown) => JSON.stringify(line) : withRoom;
  const client = connect(flags);
  let connected = false;

  const options = {
    epoch,
    where,
    onHead: ({ status }: { status: number }) => {
      connected ||= status === 200;
    },
    onDisconnect: ({ message }: Error) => {
      if (connected) process.stderr.write(`roomstream: ${message} Reconnecting.\n`);
      connected = false;
    },
  };

  function open() {
    // Whoever names a revision wants every change since, and a fresh list would hide the gap.
    const reset = after === undefined && epoch === undefined;
    const feed = { ...options, id, select: select ?? [], previous, follow, reset };
    if (room === undefined)
      return client.changes<unknown>({
        ...feed,
        replay,
        ...(prefix === undefined ? { room: names } : { prefix }),
      });
    const watched = client.room<unknown>(room);
    if (collect !== undefined) {
      const results = watched.results(collect, { ...options, select, every });
      return follow ? results : results.limit(1);
    }
    return watched.changes({ ...feed, after });
  }

  async function* text() {
    for await (const lines of open().chunks()) {
      yield lines.map((line) => (line.type === 'heartbeat' ? '' : `${show(line)}\n`)).join('');
    }
  }

  try {
    await print(text());
  } finally {
    await client.close();
  }
});

/** Undefined if there are several. It refuses the flags that suit only the other case. */
function onlyRoom(names: string[], { prefix, replay, after, collect }: Flags): string | undefined {
  if ((names.length === 0) === (prefix === undefined))
    throw new Error('Name a room, or several, or give --prefix.');
  const room = names.length === 1 ? names[0] : undefined;
  if (room !== undefined && replay) throw new Error('--replay is for several rooms. For one, use --after.');
  if (room === undefined && (after !== undefined || collect !== undefined))
    throw new Error(`${after === undefined ? '--collect' : '--after'} is for one room.`);
  return room;
}

function withRoom(line: Shown): string {
  return 'room' in line ? `[${printable(line.room)}] ${describe(line)}` : describe(line);
}

function describe(line: Shown): string {
  if (line.type === 'gone') return `No longer followed: ${line.reason}.`;
  if (line.type === 'reset') return `In the room at revision ${line.revision}:`;
  if (line.type === 'synced') return `Caught up at revision ${line.revision}.`;
  if (line.type === 'result') return `#${line.revision}  ${printable(JSON.stringify(line.result))}`;
  if (line.type === 'problem') return `#${line.revision}  No result: ${printable(line.problem.detail)}`;
  const { id, data = {} } = line.occupant;
  const was =
    line.type === 'update' && line.previous ? `  (was ${JSON.stringify(line.previous.data ?? {})})` : '';
  const who = printable(`${id} ${JSON.stringify(data)}`.replace(/ \{\}$/, '') + was);
  if (line.type === 'present') return `  ${who}`;
  return `${line.at}  #${line.revision}  ${verbOf(line).padEnd(7)}  ${who}`;
}

function verbOf(line: Extract<Shown, { at: string }>): string {
  if (line.type === 'leave') return line.erased ? 'erased' : line.reason;
  return line.type === 'enter' ? 'entered' : 'updated';
}
