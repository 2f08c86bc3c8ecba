import { Parser } from 'saxen';
import { type Limits, limitExceeded } from '../../model/limits.js';
import type { Pace } from '../../stream/pace.js';
import { decodeText, encodingOf } from '../bytes/decode-text.js';
import { peek } from '../bytes/unpack.js';
import { damaged } from './archive.js';

/** An attribute's value by its name without a prefix. */
export type Attributes = (name: string) => string | undefined;

/** Names come without their prefixes, which writers choose freely. */
export interface XmlListener {
  open(name: string, attribute: Attributes): void;
  /** `text` is what stood since the last tag. */
  close?(name: string, text: string): void;
}

const SLICE_LENGTH = 16 * 1024;
const DEEPEST = 64;
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** Reads a part as it is decompressed. No entity is expanded but XML's own five. */
export async function readXml(
  bytes: AsyncIterable<Buffer>,
  listener: XmlListener,
  limits: Limits,
  pace: Pace,
): Promise<void> {
  let text = '';
  let sinceTag = 0;
  let depth = 0;
  const parser = new Parser()
    .on('openTag', (name, attributes) => {
      if (++depth > DEEPEST) throw damaged('its XML is nested too deeply');
      [text, sinceTag] = ['', 0];
      listener.open(withoutPrefix(name), (wanted) => attributeOf(attributes(), wanted));
    })
    .on('closeTag', (name) => {
      depth--;
      listener.close?.(withoutPrefix(name), unescaped(text));
      [text, sinceTag] = ['', 0];
    })
    .on('text', (piece) => {
      text += piece;
    })
    .on('cdata', (piece) => {
      text += piece.replaceAll('&', '&amp;');
    })
    .on('error', (error) => {
      throw damaged(error.message.slice(0, 80));
    });
  const { head, all } = await peek(bytes);
  let rest = '';
  for await (const chunk of decodeText(all, encodingOf(head))) {
    for (let start = 0; start < chunk.length; start += SLICE_LENGTH) {
      if (pace.due) await pace.rest();
      if (sinceTag > limits.maxLineBytes + SLICE_LENGTH) throw limitExceeded('maxLineBytes', limits);
      const slice = chunk.slice(start, start + SLICE_LENGTH);
      sinceTag += slice.length;
      // saxen ends a tag at a `>` within an attribute whose closing quote has not arrived, so it gets whole tags.
      const lastTag = slice.lastIndexOf('<');
      if (lastTag >= 0) parser.write(rest + slice.slice(0, lastTag));
      rest = lastTag >= 0 ? slice.slice(lastTag) : rest + slice;
    }
  }
  parser.write(rest);
  parser.end();
  if (depth !== 0) throw damaged('its XML ends early');
}

function withoutPrefix(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

function attributeOf(attributes: Record<string, string>, name: string): string | undefined {
  // Of those that are read, only a sheet's `r:id` has a prefix.
  const key = name === 'id' ? Object.keys(attributes).find((key) => key.endsWith(':id')) : name;
  const value = key && attributes[key];
  return value && unescaped(value);
}

/** saxen's own decoder cuts a character above U+FFFF down to 16 bits. */
function unescaped(text: string): string {
  if (!text.includes('&')) return text;
  return text.replace(/&(?:#(x[\da-fA-F]+|\d+)|(amp|lt|gt|quot|apos));/g, (whole, number, name) => {
    const code = Number(number?.replace('x', '0x'));
    return ENTITIES[name] ?? (code <= 0x10ffff ? String.fromCodePoint(code) : whole);
  });
}
