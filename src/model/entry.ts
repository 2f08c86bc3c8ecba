import type { JsonObject } from './json.js';
import { escapedText } from './json-text.js';
import { sortKey } from './names.js';

export interface Occupant<Data = JsonObject> {
  readonly id: string;
  readonly data: Data;
  readonly enteredAt: string;
  /** The revision of its last change. */
  readonly revision: number;
}

const BEFORE_DATA = '","data":';
const BEFORE_TIME = ',"enteredAt":"';
const BEFORE_REVISION = '","revision":';
const TIME_LENGTH = '2026-01-01T09:00:00.000Z'.length;
/** V8 copies a part of a string that is shorter than this. */
const SHORTEST_SLICE = 13;

/**
 * An occupant as a room keeps it: the line of JSON that readers are sent. The line is made once,
 * by the write, and lists, replies, feeds and stores all reuse it. Fields are read back out of it.
 */
export class Entry {
  /** The id in the form that the room's tree sorts by. */
  readonly key: string;

  /** `line` must come from `Entry.of`. It holds no newline, tab or NUL, and is valid Unicode. */
  constructor(
    readonly id: string,
    readonly line: string,
  ) {
    this.key = sortKey(id);
  }

  static of(id: string, dataText: string, enteredAt: string, revision: number): Entry {
    // `join` gives one flat string, where `+` would keep a tree of the parts at three times the size.
    return new Entry(id, [headOf(id, dataText), tailOf(enteredAt, revision)].join(''));
  }

  static fromLine(line: string): Entry {
    const id = line.slice('{"id":"'.length, line.indexOf(BEFORE_DATA));
    // Parsing also copies a longer id, which as a slice would keep the line alive.
    return new Entry(id.length < SHORTEST_SLICE && !id.includes('\\') ? id : JSON.parse(`"${id}"`), line);
  }

  get revision(): number {
    return Number(this.line.slice(timeEnd(this.line) + BEFORE_REVISION.length, -1));
  }

  get enteredAt(): string {
    const end = timeEnd(this.line);
    return this.line.slice(end - TIME_LENGTH, end);
  }

  get dataText(): string {
    const start = this.line.indexOf(BEFORE_DATA) + BEFORE_DATA.length;
    return this.line.slice(start, timeEnd(this.line) - TIME_LENGTH - BEFORE_TIME.length);
  }

  /** The bytes of its line in a page or a list, with the newline. */
  get weight(): number {
    return Buffer.byteLength(this.line) + 1;
  }

  /** A deeply frozen copy, for callers in the same process. */
  toOccupant(): Occupant {
    return deepFreeze(JSON.parse(this.line));
  }
}

/** A line up to the end of its data. */
export function headOf(id: string, dataText: string): string {
  return `{"id":"${escapedText(id)}${BEFORE_DATA}${dataText}`;
}

export function tailOf(enteredAt: string, revision: number): string {
  return `${BEFORE_TIME}${enteredAt}${BEFORE_REVISION}${revision}}`;
}

export function dataOfHead(head: string): string {
  return head.slice(head.indexOf(BEFORE_DATA) + BEFORE_DATA.length);
}

function timeEnd(line: string): number {
  return line.lastIndexOf(':') + 1 - BEFORE_REVISION.length;
}

function deepFreeze<T>(value: T): T {
  if (typeof value === 'object' && value !== null) {
    for (const member of Object.values(value)) deepFreeze(member);
    Object.freeze(value);
  }
  return value;
}
