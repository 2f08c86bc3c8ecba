import { getBOMEncoding, labelToName, TextDecoder } from '@exodus/bytes/encoding.js';
import { Problem, quote } from '../../model/problem.js';
import { advice } from '../rows/wording.js';

/** The name of the encoding that a file's byte-order mark gives, or else `charset`. */
export function encodingOf(head: Buffer, charset = 'utf-8'): string {
  const name = labelToName(getBOMEncoding(head) ?? charset);
  if (name && name !== 'replacement') return name;
  throw new Problem(415, 'unsupported-encoding', `There is no charset named ${quote(charset)}.`);
}

/** A file's text without its byte-order mark, and with `\n` for every kind of line ending. */
export async function* decodeText(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<string> {
  // Node 20's own decoder reads Windows-1252 as Latin-1.
  const decoder = new TextDecoder(encoding, { fatal: true });
  let returns = '';
  let line = 1;
  const tidy = (decoded: string, last: boolean) => {
    let text = returns + decoded;
    // Python on Windows ends lines with CR CR LF.
    returns = last ? '' : (/\r\r?$/.exec(text.slice(-2))?.[0] ?? '');
    if (text.includes('\r')) text = text.slice(0, text.length - returns.length).replace(/\r\r?\n|\r/g, '\n');
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) line++;
    return text;
  };
  const decode = (chunk?: Buffer) => {
    try {
      return tidy(decoder.decode(chunk, { stream: chunk !== undefined }), chunk === undefined);
    } catch {
      // The decoder does not say where it failed, so a lenient one counts the lines before that.
      const marked = new TextDecoder(encoding).decode(chunk);
      tidy(marked.slice(0, marked.search(/[^\ufffd]\ufffd/) + 1), true);
      throw undecodable(encoding).at(`Line ${line}`, { line });
    }
  };
  for await (const chunk of chunks) yield decode(chunk);
  yield decode();
}

function undecodable(encoding: string): Problem {
  const way =
    encoding === 'UTF-8'
      ? `Save the file as UTF-8, or name its encoding: one from Excel in a Western language needs ${advice('charset', 'windows-1252')}.`
      : 'The file has another encoding, or is damaged. Save it as UTF-8.';
  return new Problem(400, 'unreadable-file', `This is not valid ${encoding}. ${way}`);
}
