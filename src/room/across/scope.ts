import { type Limits, limitExceeded } from '../../model/limits.js';
import { checkName, sortKey } from '../../model/names.js';
import { invalid } from '../../model/problem.js';

/** One room, or with `isPrefix` all whose names start so. */
export interface Scope {
  readonly name: string;
  readonly isPrefix: boolean;
}

export function covers({ name, isPrefix }: Scope, room: string): boolean {
  return isPrefix ? room.startsWith(name) : room === name;
}

/** What a reader may see. It is asked about each room before anything of that room is merged or counted. */
export interface Permit {
  /** The scopes under `prefix` that hold all that it may read, in order of name and without overlap. */
  under(prefix: string): Scope[];
  /** `ids` are the people that the read concerns, unless that is everyone. */
  may(room: string, ids: readonly string[] | undefined): boolean | Promise<boolean>;
  /** How far back it may go, unless that is all that is kept. */
  pastSecondsIn(room: string): number | undefined;
}

export const EVERYWHERE: Permit = {
  under: (name) => [{ name, isPrefix: true }],
  may: () => true,
  pastSecondsIn: () => undefined,
};

/** With neither `prefix` nor `room`, a read covers all rooms. */
export interface ReachOptions {
  readonly prefix?: string | undefined;
  readonly room?: readonly string[] | undefined;
  /** Only these people. */
  readonly id?: readonly string[] | undefined;
}

/** The rooms that a read asks for, as far as its reader may see them. */
export class Reach {
  /** In order of name and without overlap. */
  readonly scopes: readonly Scope[];
  /** In the same order. */
  readonly ids: readonly string[] | undefined;
  /** Equal for reads that ask for the same rooms. */
  readonly key: string;
  readonly #prefix: string;
  readonly #named: ReadonlySet<string> | undefined;

  constructor(
    { prefix, room, id }: ReachOptions,
    limits: Limits,
    readonly permit: Permit,
  ) {
    if (prefix !== undefined && room) throw invalid('Give prefix= or room=, not both.');
    if (room && room.length > limits.maxNamedRooms) throw limitExceeded('maxNamedRooms', limits);
    const names = room && inOrder('room', room);
    this.#prefix = prefix?.normalize('NFC') ?? '';
    this.#named = names && new Set(names);
    this.scopes = names?.map((name) => ({ name, isPrefix: false })) ?? permit.under(this.#prefix);
    this.ids = id && inOrder('id', id);
    this.key = JSON.stringify(names ?? this.#prefix);
  }

  /** Whether the read names its rooms. Those count even while they are unused. */
  get named(): boolean {
    return this.#named !== undefined;
  }

  asksFor(room: string): boolean {
    return this.#named?.has(room) ?? room.startsWith(this.#prefix);
  }

  may(room: string): boolean | Promise<boolean> {
    return this.permit.may(room, this.ids);
  }
}

function inOrder(kind: 'room' | 'id', given: readonly string[]): string[] {
  // An empty list would mean nothing to one reader, and everything to another.
  if (given.length === 0) throw invalid(`The list of ${kind}s is empty.`);
  const names = new Set(given.map((name) => checkName(kind, name)));
  return [...names].sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));
}
