import { type Command, Option } from 'commander';
import { Client, type ClientOptions } from '../client/index.js';

const DEFAULT_URL = 'http://127.0.0.1:3000';

export interface Connection {
  url?: string;
  token?: string;
}

/** It has no default of its own, so that a command can tell when none was given. */
function urlOption(description = `the server (default: ${DEFAULT_URL})`): Option {
  return new Option('--url <url>', description).env('ROOMSTREAM_URL');
}

export function tokenOption(): Option {
  return new Option('--token <token>', "the server's token, if it needs one").env('ROOMSTREAM_TOKEN');
}

/** Adds `--url` and `--token`. */
export function withConnection(command: Command, urlDescription?: string): Command {
  return command.addOption(urlOption(urlDescription)).addOption(tokenOption());
}

export function urlOf({ url }: Connection): string {
  return url || DEFAULT_URL;
}

export function connect(connection: Connection, options: ClientOptions = {}): Client {
  return new Client(urlOf(connection), { token: connection.token, ...options });
}
