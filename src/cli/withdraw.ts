import { Command } from 'commander';
import { jsonText } from '../model/json-text.js';
import { type Connection, connect, withConnection } from './connection.js';
import { printable } from './shell.js';

export const command = withConnection(
  new Command('withdraw')
    .description(
      'Withdraw every token that one user has been given so far. It takes a service token that may write.',
    )
    .argument('<subject>', "the user's id"),
).action(async (subject: string, flags: Connection) => {
  await using client = connect(flags);
  const { before } = await client.withdrawTokens(subject);
  process.stdout.write(
    `Withdrew the tokens of ${printable(jsonText(subject))} that were signed before ${before}.\n`,
  );
});
