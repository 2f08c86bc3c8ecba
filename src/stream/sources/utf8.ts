const strict = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const NOTHING = new Uint8Array(0);

/** Where the last character begins if `bytes` ends before it does, and otherwise the length. */
export function wholeUtf8Length(bytes: Uint8Array): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back] as number;
    if (byte < 0x80) break;
    if (byte < 0xc0) continue;
    const needed = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2;
    return needed > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

/** Stands for the part of a line that is not UTF-8. */
export const BAD_BYTES = null;
export type Decoded = string | typeof BAD_BYTES;

function decoded(bytes: Uint8Array): Decoded {
  try {
    return strict.decode(bytes);
  } catch {
    return BAD_BYTES;
  }
}

/** Each line and each ending by itself, so that bad bytes spoil only their own line. */
function lineByLine(bytes: Uint8Array): Decoded[] {
  const parts: Decoded[] = [];
  let start = 0;
  bytes.forEach((byte, at) => {
    if (byte !== 10 && byte !== 13) return;
    parts.push(decoded(bytes.subarray(start, at)), String.fromCharCode(byte));
    start = at + 1;
  });
  return [...parts, decoded(bytes.subarray(start))];
}

/**
 * Decodes pieces that may split a character. `TextDecoder`'s own streaming mode is slower, and when it
 * fails it cannot say on which line.
 */
export class Utf8Decoder {
  #carried: Uint8Array = NOTHING;

  get whole(): boolean {
    return this.#carried.length === 0;
  }

  decode(piece: string | Uint8Array): Decoded[] {
    if (typeof piece === 'string') {
      if (this.whole || piece === '') return [piece];
      this.#carried = NOTHING;
      return [BAD_BYTES, piece];
    }
    let bytes = piece;
    if (!this.whole) {
      bytes = new Uint8Array(this.#carried.length + piece.length);
      bytes.set(this.#carried);
      bytes.set(piece, this.#carried.length);
    }
    const length = wholeUtf8Length(bytes);
    // A copy, because the caller may fill its buffer again.
    this.#carried = length === bytes.length ? NOTHING : Uint8Array.from(bytes.subarray(length));
    const whole = bytes.subarray(0, length);
    const text = decoded(whole);
    return text === BAD_BYTES ? lineByLine(whole) : [text];
  }
}
