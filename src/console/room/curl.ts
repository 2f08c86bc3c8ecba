import { SERVER } from '../session.js';
import type { Question } from './question.js';

const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;

/** The same collect for a POSIX shell. It names the token's variable, and never holds the token. */
export function curlLine(
  room: string,
  collector: string,
  { where, at }: Question,
  hasToken: boolean,
): string {
  return [
    `curl -NG ${quoted(`${SERVER}v1/rooms/${encodeURIComponent(room)}/collect`)}`,
    hasToken && '-H "Authorization: Bearer $ROOMSTREAM_TOKEN"',
    ...(where ?? []).map((condition) => `--data-urlencode ${quoted(`where=${condition}`)}`),
    `--data-urlencode ${quoted(`collector=${collector}`)}`,
    at === undefined ? '-d follow=true' : `-d at=${at}`,
  ]
    .filter(Boolean)
    .join(' ');
}
