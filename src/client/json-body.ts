import { MEDIA_TYPES } from '../live/media-types.js';
import { RoomstreamError } from './error.js';

export function jsonBody(value: object) {
  return { body: JSON.stringify(value), headers: { 'content-type': MEDIA_TYPES.json } };
}

/** JSON turns NaN, Infinity and an invalid date into null, which as a ttl or a capacity would mean "no limit". */
export function checkFinite(name: string, value: unknown): void {
  if (typeof value !== 'number' || Number.isFinite(value)) return;
  throw new RoomstreamError('invalid-request', 'refused', `The ${name} cannot be ${value}.`);
}
