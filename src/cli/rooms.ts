import { Command } from 'commander';
import type { RoomInfo } from '../client/index.js';
import { jsonText } from '../model/json-text.js';
import { type Connection, connect, withConnection } from './connection.js';
import { print, printable, wholeNumber } from './shell.js';

interface Flags extends Connection {
  prefix?: string;
  occupied?: boolean;
  fullest?: boolean;
  limit?: number;
  json?: boolean;
}

/** The name comes last, since it may be long and hold spaces. */
const row = (...cells: [count: unknown, capacity: unknown, revision: unknown, room: string]) =>
  `${cells
    .slice(0, 3)
    .map((cell) => String(cell).padStart(10))
    .join('')}  ${cells[3]}\n`;

export const command = withConnection(
  new Command('rooms')
    .description('List the rooms that have an occupant, a capacity or kept history')
    .option('--prefix <text>', 'only rooms whose name starts with this')
    .option('--occupied', 'leave out the empty rooms')
    .option('--fullest', 'the fullest first, and not by name')
    .option('--limit <n>', 'stop after this many rooms', wholeNumber)
    .option('--json', 'print NDJSON'),
).action(async (flags: Flags) => {
  const { prefix, occupied, fullest, limit, json } = flags;
  await using client = connect(flags);
  const all = client.rooms({ prefix, occupied, sort: fullest ? '-count' : undefined });
  await print(linesOf((limit === undefined ? all : all.limit(limit)).chunks(), json));
});

async function* linesOf(chunks: AsyncIterable<readonly RoomInfo[]>, json = false): AsyncGenerator<string> {
  const lineOf = (info: RoomInfo) =>
    json ? `${jsonText(info)}\n` : row(info.count, info.capacity ?? '-', info.revision, printable(info.room));
  let first = !json;
  for await (const rooms of chunks) {
    yield (first ? row('COUNT', 'CAPACITY', 'REVISION', 'ROOM') : '') + rooms.map(lineOf).join('');
    first = false;
  }
  if (first) yield 'No rooms.\n';
}
