import { checker } from '../../calls/check.js';
import { isObject, parseJson } from '../../model/json.js';
import { invalid } from '../../model/problem.js';
import { CLIENT_MESSAGES, type ClientMessage } from '../contract/socket.js';

/** A message that can be answered, whatever else is wrong with it. */
export type Envelope = { readonly ref: number } & Readonly<Record<string, unknown>>;

const checkers = new Map<unknown, (envelope: Envelope) => ClientMessage>(
  Object.entries(CLIENT_MESSAGES).map(([type, schema]) => [type, checker(schema, 'field')]),
);

export function envelopeOf(bytes: Buffer): Envelope {
  const value = parseJson(bytes.toString());
  if (isObject(value) && Number.isSafeInteger(value.ref)) return value as Envelope;
  throw invalid('A message must be a JSON object with a type, and a whole number as its ref.');
}

export function checkMessage(envelope: Envelope): ClientMessage {
  const check = checkers.get(envelope.type);
  if (!check) throw invalid(`The field "type" must be one of ${Object.keys(CLIENT_MESSAGES).join(', ')}.`);
  return check(envelope);
}

/** `fields` is JSON text, each with a comma before it. */
export function messageText(type: 'ok' | 'end' | 'lost', ref: number, fields = ''): string {
  return `{"type":"${type}","ref":${ref}${fields}}`;
}
