import { Command } from 'commander';
import type { ChangesLine } from '../client/index.js';
import { type Connection, connect, withConnection } from './connection.js';
import { print, repeated, wholeNumber } from './shell.js';

interface Flags extends Connection {
  after?: number;
  epoch?: string;
  id?: string[];
  follow: boolean;
  json?: boolean;
}

type Line = Exclude<ChangesLine<unknown>, { type: 'heartbeat' }>;

export const command = withConnection(
  new Command('watch')
    .description('Show who is in a room, then each change as it happens')
    .argument('<room>', "the room's name")
    .option('--after <revision>', 'only the changes after this revision, without the list', wholeNumber)
    .option('--epoch <epoch>', 'fail unless revisions still count in this epoch')
    .option('--id <id>', 'only this occupant; repeatable', repeated)
    .option('--no-follow', 'stop once caught up')
    .option('--json', "print the feed's NDJSON on a terminal too"),
).action(async (room: string, flags: Flags) => {
  const { after, epoch, id, follow } = flags;
  const show = flags.json || !process.stdout.isTTY ? (line: Line) => JSON.stringify(line) : describe;
  const client = connect(flags);
  let connected = false;

  async function* text() {
    const feed = client.room(room).changes({
      after,
      epoch,
      id,
      follow,
      // Whoever names a revision wants every change since, and a fresh list would hide the gap.
      reset: after === undefined && epoch === undefined,
      onHead: ({ status }) => {
        connected ||= status === 200;
      },
      onDisconnect: ({ message }) => {
        if (connected) process.stderr.write(`roomstream: ${message} Reconnecting.\n`);
        connected = false;
      },
    });
    for await (const lines of feed.chunks()) {
      yield lines.map((line) => (line.type === 'heartbeat' ? '' : `${show(line)}\n`)).join('');
    }
  }

  try {
    await print(text());
  } finally {
    await client.close();
  }
});

function describe(line: Line): string {
  if (line.type === 'reset') return `In the room at revision ${line.revision}:`;
  if (line.type === 'synced') return `Caught up at revision ${line.revision}.`;
  const { id, data } = line.occupant;
  const who = printable(`${id} ${JSON.stringify(data)}`.replace(/ \{\}$/, ''));
  if (line.type === 'present') return `  ${who}`;
  const what = line.type === 'leave' ? line.reason : line.type === 'enter' ? 'entered' : 'updated';
  return `${line.at}  #${line.revision}  ${what.padEnd(7)}  ${who}`;
}

/** JSON leaves the C1 controls and the direction overrides as they are, and a terminal would obey them. */
function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
