import { Compile, type Validator } from 'typebox/compile';
import { isObject, parseJson } from '../../model/json.js';
import { invalid } from '../../model/problem.js';
import { CLIENT_MESSAGES, type ClientMessage, type MessageType } from '../contract/socket.js';
import { explain } from '../request/validation.js';

/** A message that can be answered, whatever else is wrong with it. */
export type Envelope = { readonly ref: number } & Readonly<Record<string, unknown>>;

const validators = new Map<unknown, Validator>();

export function envelopeOf(bytes: Buffer): Envelope {
  const value = parseJson(bytes.toString());
  if (isObject(value) && Number.isSafeInteger(value.ref)) return value as Envelope;
  throw invalid('A message must be a JSON object with a type, and a whole number as its ref.');
}

export function checkMessage(envelope: Envelope): ClientMessage {
  const validator = validators.get(envelope.type) ?? compile(envelope.type);
  if (!validator.Check(envelope)) throw explain(validator, envelope, 'field');
  return envelope as ClientMessage;
}

function compile(type: unknown): Validator {
  if (typeof type !== 'string' || !Object.hasOwn(CLIENT_MESSAGES, type))
    throw invalid(`The field "type" must be one of ${Object.keys(CLIENT_MESSAGES).join(', ')}.`);
  const validator = Compile(CLIENT_MESSAGES[type as MessageType]) as Validator;
  validators.set(type, validator);
  return validator;
}

/** `fields` is JSON text, each with a comma before it. */
export function messageText(type: 'ok' | 'end' | 'lost', ref: number, fields = ''): string {
  return `{"type":"${type}","ref":${ref}${fields}}`;
}
