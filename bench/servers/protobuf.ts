// As much of Protocol Buffers as two etcd calls need. Messages are strings with a byte to a character.

const LENGTH_DELIMITED = 2;

const varint = (value: number): string =>
  value < 128 ? String.fromCharCode(value) : String.fromCharCode((value & 127) | 128) + varint(value >>> 7);

/** Encodes a field of bytes, or an embedded message. */
export const field = (number: number, bytes: string) =>
  varint((number << 3) | LENGTH_DELIMITED) + varint(bytes.length) + bytes;

/** Every value of such a field, in a message whose other fields are of that kind or varints. */
export function fieldsOf(message: string, number: number): string[] {
  const found: string[] = [];
  let tag: number | undefined;
  for (let at = 0; at < message.length; ) {
    let value = 0;
    for (let scale = 1, byte = 128; byte >= 128; scale *= 128) {
      byte = message.charCodeAt(at++);
      value += (byte & 127) * scale;
    }
    if (tag === undefined) {
      tag = value;
      continue;
    }
    if ((tag & 7) === LENGTH_DELIMITED) {
      if (tag >> 3 === number) found.push(message.slice(at, at + value));
      at += value;
    }
    tag = undefined;
  }
  return found;
}
