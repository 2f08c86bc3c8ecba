import type { Json } from '../../model/json.js';
import { escapedText, jsonText } from '../../model/json-text.js';
import type { Line } from '../roots.js';
import type { Selection } from '../selection.js';

/** What a collector gives. A map becomes a JSON object, and `undefined` becomes null. */
export type Result =
  Json | undefined | KeptLine | Joined | readonly Result[] | ReadonlyMap<string | boolean, Result>;

/** A line in a result. Its class tells it from a JSON value, and it keeps no page alive. */
export class KeptLine implements Line {
  readonly line: string;

  constructor({ line }: Line) {
    this.line = line;
  }
}

/** The result of `joining`, which is never made into one string: that could pass V8's maximum length. */
export class Joined {
  constructor(
    readonly parts: readonly string[],
    readonly separator: string,
    readonly prefix: string,
    readonly suffix: string,
  ) {}
}

const PIECE_LENGTH = 32 * 1024;

/** The JSON text of a result, in pieces that are made as they are asked for. */
export function* encodeResult(result: Result, selection: Selection | undefined): Generator<string> {
  let piece = '';
  const cut = () => {
    const full = piece;
    piece = '';
    return full;
  };
  /** Writes a value that has no members to walk, and says whether it was one. */
  const writeLeaf = (value: Result) => {
    if (Array.isArray(value) || value instanceof Map || value instanceof Joined) return false;
    if (value instanceof KeptLine) piece += selection ? selection.text(value) : value.line;
    else piece += jsonText(value ?? null);
    return true;
  };

  function* writeMembers(
    members: readonly Result[] | ReadonlyMap<string | boolean, Result>,
  ): Generator<string> {
    const keys = members instanceof Map ? members.keys() : undefined;
    piece += keys ? '{' : '[';
    let comma = '';
    for (const member of members.values()) {
      piece += keys ? `${comma}${jsonText(String(keys.next().value))}:` : comma;
      comma = ',';
      if (!writeLeaf(member)) yield* writeBranch(member);
      if (piece.length >= PIECE_LENGTH) yield cut();
    }
    piece += keys ? '}' : ']';
  }

  function* writeJoined({ parts, separator, prefix, suffix }: Joined): Generator<string> {
    const between = escapedText(separator);
    piece += `"${escapedText(prefix)}`;
    for (const [index, part] of parts.entries()) {
      piece += index > 0 ? between + escapedText(part) : escapedText(part);
      if (piece.length >= PIECE_LENGTH) yield cut();
    }
    piece += `${escapedText(suffix)}"`;
  }

  const writeBranch = (value: Result) =>
    value instanceof Joined ? writeJoined(value) : writeMembers(value as Result[]);

  if (!writeLeaf(result)) yield* writeBranch(result);
  if (piece) yield piece;
}
