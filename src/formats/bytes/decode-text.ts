import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { Problem } from '../../model/problem.js';
import { wholeUtf8Length } from '../../stream/sources/utf8.js';

interface Encoding {
  readonly name: string;
  /** How many of these bytes can be decoded without seeing the next ones. */
  wholeLength(bytes: Buffer): number;
  /** The text, or only the part of it before a fault. */
  decode(bytes: Buffer): { text: string; faulty: boolean };
  /** Whether the decoder itself is left holding half a character. */
  endsShort?(): boolean;
}

export interface EncodingChoice {
  name: string;
  /** The line of the first byte that was read as Windows-1252 for want of a better guess. */
  guessedAt?: number;
}

/** How many bytes, from the first that is not ASCII, must be valid for a file to count as UTF-8. */
const EVIDENCE_BYTES = 4096;
const WESTERN = /1252$|^latin-?1$|8859-1$/i;
/** What `é`, `°` and `’` in UTF-8 turn into when they are read as Windows-1252, and undefined bytes. */
const NOT_WINDOWS_1252 = /[ÂÃ][\xa0-\xbf‚„…†‡ˆ‰Š‹ŒŽ˜™š›œžŸƒ€–]|â€|\ufffd/;

/**
 * A file's text without its byte-order mark, and with `\n` for every kind of line ending.
 * ASCII is the same in UTF-8 and in the Windows code pages, so the choice between them waits for
 * the first other byte, however late that comes. `charset` names the code page, and `choice` is told
 * which encoding was taken.
 */
export async function* decodeText(
  chunks: AsyncIterable<Buffer>,
  charset = '',
  choice: EncodingChoice = { name: 'UTF-8' },
): AsyncGenerator<string> {
  let encoding: Encoding | undefined;
  let held: Buffer = Buffer.alloc(0);
  let opened = false;
  let returns = '';
  let line = 1;

  function* tidy(decoded: string, last: boolean) {
    let text = returns + decoded;
    // Python on Windows ends lines with CR CR LF.
    returns = last ? '' : (/\r\r?$/.exec(text.slice(-2))?.[0] ?? '');
    if (text.includes('\r')) text = text.slice(0, text.length - returns.length).replace(/\r\r?\n|\r/g, '\n');
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) line++;
    if (text) yield text;
  }

  function take(length: number): Buffer {
    const taken = held.subarray(0, length);
    held = held.subarray(length);
    return taken;
  }

  function* drain(last: boolean) {
    if (!opened) {
      if (held.length < 4 && !last) return;
      opened = true;
      const marked = markedEncoding(held);
      encoding = marked?.encoding;
      take(marked?.markLength ?? 0);
    }
    if (!encoding) {
      const ascii = isAscii(held) ? held.length : held.findIndex((byte) => byte > 0x7f);
      yield* tidy(take(ascii).toString('latin1'), last && held.length === 0);
      if (held.length === 0 || (held.length <= EVIDENCE_BYTES && !last)) return;
      const evidence = held.subarray(0, EVIDENCE_BYTES);
      const whole = held.length > EVIDENCE_BYTES ? evidence.subarray(0, wholeUtf8Length(evidence)) : evidence;
      encoding = isUtf8(whole) ? UTF_8 : codePage(charset);
      if (encoding.name === 'Windows-1252' && !WESTERN.test(charset)) choice.guessedAt = line;
    }
    choice.name = encoding.name;
    const { text, faulty } = encoding.decode(take(last ? held.length : encoding.wholeLength(held)));
    yield* tidy(text, last || faulty);
    if (faulty || (last && encoding.endsShort?.())) {
      const detail = `This is not valid ${encoding.name}: the file mixes encodings or is damaged. Save it as UTF-8.`;
      throw new Problem(400, 'unreadable-file', detail).at(`Line ${line}`, { line });
    }
  }

  for await (const chunk of chunks) {
    held = held.length ? Buffer.concat([held, chunk]) : chunk;
    yield* drain(false);
  }
  yield* drain(true);
}

const SIGNATURES = [
  ['d0cf11e0', 'an .xls workbook, or one with a password'],
  ['25504446', 'a PDF'],
  ['fffe0000', 'UTF-32 text'],
  ['0000feff', 'UTF-32 text'],
] as const;

function markedEncoding(head: Buffer): { encoding: Encoding; markLength: number } | undefined {
  const hex = head.toString('hex', 0, 4);
  const kind = SIGNATURES.find(([signature]) => signature === hex)?.[1];
  if (kind)
    throw new Problem(
      415,
      'unreadable-file',
      `The file is ${kind}. Save it as .xlsx, or as CSV or JSON in UTF-8.`,
    );
  if (hex.startsWith('efbbbf')) return { encoding: UTF_8, markLength: 3 };
  if (hex.startsWith('fffe')) return { encoding: utf16('LE'), markLength: 2 };
  if (hex.startsWith('feff')) return { encoding: utf16('BE'), markLength: 2 };
  // Without a mark, UTF-16 shows by the zero half of a first character in ASCII.
  if (head[0] && head[1] === 0) return { encoding: utf16('LE'), markLength: 0 };
  if (head[0] === 0 && head[1]) return { encoding: utf16('BE'), markLength: 0 };
  return undefined;
}

const UTF_8: Encoding = {
  name: 'UTF-8',
  wholeLength: wholeUtf8Length,
  decode(bytes) {
    if (isUtf8(bytes)) return { text: bytes.toString(), faulty: false };
    // U+FFFD may be the user's own, so the fault is where the text no longer encodes to the same bytes.
    const again = Buffer.from(bytes.toString());
    const fault = bytes.findIndex((byte, index) => byte !== again[index]);
    const sound = bytes.subarray(0, fault < 0 ? bytes.length : fault);
    return { text: sound.toString('utf8', 0, wholeUtf8Length(sound)), faulty: true };
  },
};

function utf16(order: 'LE' | 'BE'): Encoding {
  return {
    name: 'UTF-16',
    wholeLength(bytes) {
      const even = bytes.length & ~1;
      const highByte = bytes[even - (order === 'LE' ? 1 : 2)] ?? 0;
      return highByte >= 0xd8 && highByte <= 0xdb ? even - 2 : even;
    },
    decode(bytes) {
      const even = bytes.subarray(0, bytes.length & ~1);
      const units = order === 'LE' ? even : Buffer.from(even).swap16();
      const { text, faulty } = upTo(/\p{Cs}/u, units.toString('utf16le'));
      return { text, faulty: faulty || even.length < bytes.length };
    },
  };
}

function codePage(charset: string): Encoding {
  // Clients say UTF-8 by default, and say Latin-1 or ASCII when they mean Windows-1252.
  const named = !/^(?:utf|ucs|(?:us-)?ascii|latin-?1$|iso-?8859-1$|hex|base64|binary)/i.test(charset);
  const name = named && iconv.encodingExists(charset) ? charset : 'Windows-1252';
  const decoder = iconv.getDecoder(name);
  const fault = name === charset ? /\ufffd/ : NOT_WINDOWS_1252;
  return {
    name,
    // Keeps stray UTF-8 in one piece, so that it is noticed.
    wholeLength: wholeUtf8Length,
    decode: (bytes) => upTo(fault, decoder.write(bytes)),
    endsShort: () => Boolean(decoder.end()),
  };
}

function upTo(fault: RegExp, text: string): { text: string; faulty: boolean } {
  const at = text.search(fault);
  return at < 0 ? { text, faulty: false } : { text: text.slice(0, at), faulty: true };
}
