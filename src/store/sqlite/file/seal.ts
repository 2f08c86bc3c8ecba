import { crc32 } from 'node:zlib';
import { corrupt } from './storage-error.js';

/** A text as the file holds it. SQLite checks the shape of its pages, but not what is in them. */
export interface Sealed {
  readonly content: Uint8Array;
  readonly checksum: number;
}

export function seal(text: string | Uint8Array): [content: Buffer, checksum: number] {
  const content = typeof text === 'string' ? Buffer.from(text) : asBuffer(text);
  return [content, crc32(content)];
}

export function unseal(sealed: Sealed): string {
  if (!isSound(sealed)) throw corrupt('the journal fails its checksum');
  return asBuffer(sealed.content).toString();
}

/** The same memory. SQLite and other threads give plain arrays of bytes. */
export function asBuffer({ buffer, byteOffset, byteLength }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}

export function isSound({ content, checksum }: Sealed): boolean {
  return content instanceof Uint8Array && crc32(content) === checksum;
}

/**
 * Ties a block to its room, its kind and its text. A checksum alone would pass a sound text that
 * belongs to another room. This is part of the stored format: a change here needs a migration.
 */
export function stampOf(room: string, kind: string, checksum: number): number {
  return crc32(`${kind} ${room}`, checksum);
}
