const strict = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const NOTHING = new Uint8Array(0);

/** Where the last character begins if `bytes` ends before it does, and otherwise the length. */
function wholeLength(bytes: Uint8Array): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back] as number;
    if (byte < 0x80) break;
    if (byte < 0xc0) continue;
    const needed = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2;
    return needed > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

/** The text of the lines before the first one that is not UTF-8. */
function goodLines(bytes: Uint8Array): string {
  let text = '';
  try {
    for (let start = 0, at = 0; at < bytes.length; at++) {
      if (bytes[at] !== 10 && bytes[at] !== 13) continue;
      text += strict.decode(bytes.subarray(start, at + 1));
      start = at + 1;
    }
  } catch {}
  return text;
}

/**
 * Decodes pieces that may split a character. `TextDecoder`'s own streaming mode is slower, and when it
 * fails it cannot say on which line.
 */
export class Utf8Decoder {
  /** Set when the last text given stops short, at the start of a line with bad bytes. */
  broken = false;
  #carried: Uint8Array = NOTHING;

  get whole(): boolean {
    return this.#carried.length === 0;
  }

  decode(piece: Uint8Array): string {
    let bytes = piece;
    if (!this.whole) {
      bytes = new Uint8Array(this.#carried.length + piece.length);
      bytes.set(this.#carried);
      bytes.set(piece, this.#carried.length);
    }
    const length = wholeLength(bytes);
    // A copy, because the caller may fill its buffer again.
    this.#carried = length === bytes.length ? NOTHING : Uint8Array.from(bytes.subarray(length));
    try {
      return strict.decode(bytes.subarray(0, length));
    } catch {
      this.broken = true;
      return goodLines(bytes);
    }
  }
}
