import { checker } from '../../calls/check.js';
import { isObject, parsedBytes, parseJson } from '../../model/json.js';
import { invalid } from '../../model/problem.js';
import { CLIENT_MESSAGES, type ClientMessage } from '../contract/socket.js';

/** A message that can be answered, whatever else is wrong with it. */
export type Envelope = { readonly ref: number } & Readonly<Record<string, unknown>>;

const CHECKERS = new Map<unknown, (value: unknown) => ClientMessage>(
  Object.entries(CLIENT_MESSAGES).map(([type, schema]) => [type, checker(schema, 'field')]),
);

export function envelopeOf(text: string): Envelope {
  const value = parseJson(text);
  if (isObject(value) && Number.isSafeInteger(value.ref)) return value as Envelope;
  throw invalid('A message must be a JSON object with a type, and a whole number as its ref.');
}

export function checkMessage(envelope: Envelope): ClientMessage {
  const check = CHECKERS.get(envelope.type);
  if (!check) throw invalid(`The field "type" must be one of ${[...CHECKERS.keys()].join(', ')}.`);
  return check(envelope);
}

/** An estimate of a message's memory once it is parsed. Each short string or key in it becomes an object. */
export function messageBytes(text: string): number {
  return parsedBytes(text) + 4 * text.length;
}

/** `fields` is JSON text, each with a comma before it. */
export function messageText(type: 'ok' | 'end' | 'lost', ref: number, fields = ''): string {
  return `{"type":"${type}","ref":${ref}${fields}}`;
}

export function epochField(epoch: string): string {
  return `,"epoch":${JSON.stringify(epoch)}`;
}
