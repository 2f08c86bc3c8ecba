import { Command, InvalidArgumentError, Option } from 'commander';
import type { Right } from '../routes/access/grant.js';
import { signToken } from '../routes/access/sign-token.js';

interface Flags {
  room: [string, Right[]][];
  data?: object;
  expiresIn: number;
  jwtSecret?: string;
  jwtIssuer?: string;
  jwtAudience?: string;
}

/** A name may hold `=`, but no right does. */
function parseRoom(text: string, earlier: Flags['room'] = []): Flags['room'] {
  const [, name, rights] = /^(.+)=([^=]+)$/s.exec(text) ?? [];
  if (!name || !rights)
    throw new InvalidArgumentError("Write it as NAME=RIGHTS, such as 'acme/*=read,join'.");
  return [...earlier, [name, rights.split(',').map((right) => right.trim() as Right)]];
}

function parseData(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new InvalidArgumentError('It must be a JSON object.');
  }
}

export const command = new Command('token')
  .description('print a signed token for one user, for a server with the same --jwt-secret')
  .argument('<subject>', "the user's id")
  .requiredOption(
    '--room <name=rights>',
    'a room or a prefix*, and any of read,count,history,join,write; repeatable',
    parseRoom,
  )
  .option('--data <json>', 'fields that the user cannot change', parseData)
  .option('--expires-in <seconds>', 'how long it lasts', Number, 3600)
  .addOption(new Option('--jwt-secret <secret>', 'of several, the last signs').env('ROOMSTREAM_JWT_SECRET'))
  .addOption(new Option('--jwt-issuer <iss>', 'its iss claim').env('ROOMSTREAM_JWT_ISSUER'))
  .addOption(new Option('--jwt-audience <aud>', 'its aud claim').env('ROOMSTREAM_JWT_AUDIENCE'))
  .addHelpText(
    'after',
    `\nExample:\n  roomstream token dana --room 'acme/*=read,join' --data '{"name":"Dana"}'`,
  )
  .action(
    async (sub: string, { room, data, expiresIn, jwtSecret, jwtIssuer: iss, jwtAudience: aud }: Flags) => {
      const secret = jwtSecret?.split(',').at(-1)?.trim();
      if (!secret) throw new Error('set ROOMSTREAM_JWT_SECRET, or pass --jwt-secret');
      const rooms = new Map<string, Right[]>();
      for (const [name, rights] of room) rooms.set(name, [...(rooms.get(name) ?? []), ...rights]);
      process.stdout.write(
        `${await signToken({ sub, rooms: Object.fromEntries(rooms), data, expiresIn, iss, aud }, secret)}\n`,
      );
    },
  );
