import { type Limits, limitExceeded } from '../../model/limits.js';
import { checkName, sortKey } from '../../model/names.js';
import { invalid } from '../../model/problem.js';
import type { Scope } from '../feed/scopes.js';

/** Roughly what V8 spends on a scope or an id and on finding it again, apart from its text. */
const NAME_BYTES = 350;

/** What a reader may see. It is asked about each room before anything of that room is merged or counted. */
export interface Visibility {
  /** The subject of a signed token. */
  readonly user?: string | undefined;
  /** The scopes under `prefix` that hold all that it may read, in order of name and without overlap. */
  under(prefix: string): Scope[];
  /** `ids` are the people that the read concerns, unless that is everyone. */
  may(room: string, ids: readonly string[] | undefined): boolean | Promise<boolean>;
  /** How far back it may go, unless that is all that is kept. */
  pastSecondsIn(room: string): number | undefined | Promise<number | undefined>;
}

export const EVERYWHERE: Visibility = {
  under: (name) => [{ name, isPrefix: true }],
  may: () => true,
  pastSecondsIn: () => undefined,
};

/** With neither `prefix` nor `room`, a read covers all rooms. */
export interface SelectionOptions {
  readonly prefix?: string | undefined;
  readonly room?: readonly string[] | undefined;
  /** Only these people. */
  readonly id?: readonly string[] | undefined;
}

/** The rooms that a read asks for, as far as its reader may see them. */
export class Selection {
  /** In order of name and without overlap. */
  readonly scopes: readonly Scope[];

  static parse({ prefix, room, id }: SelectionOptions, limits: Limits, visibility: Visibility): Selection {
    if (prefix !== undefined && room) throw invalid('Give prefix= or room=, not both.');
    if (room && room.length > limits.maxNamedRooms) throw limitExceeded('maxNamedRooms', limits);
    const named = room && new Set(inOrder('room', room));
    return new Selection(prefix?.normalize('NFC') ?? '', named, id && inOrder('id', id), visibility);
  }

  private constructor(
    readonly prefix: string,
    /** The rooms, if the read names them. Those count even while they are unused. */
    readonly named: ReadonlySet<string> | undefined,
    /** In order. */
    readonly ids: readonly string[] | undefined,
    readonly visibility: Visibility,
  ) {
    this.scopes = named ? [...named].map((name) => ({ name, isPrefix: false })) : visibility.under(prefix);
  }

  /** Equal for reads that ask for the same rooms. */
  get key(): string {
    return JSON.stringify(this.named ? [...this.named] : this.prefix);
  }

  /** The memory that a feed keeps for it. */
  get bytes(): number {
    const names = [this.prefix, ...this.scopes.map(({ name }) => name), ...(this.ids ?? [])];
    return names.reduce((sum, name) => sum + NAME_BYTES + 4 * name.length, 0);
  }

  seenBy(visibility: Visibility): Selection {
    return new Selection(this.prefix, this.named, this.ids, visibility);
  }

  asksFor(room: string): boolean {
    return this.named?.has(room) ?? room.startsWith(this.prefix);
  }

  may(room: string): boolean | Promise<boolean> {
    return this.visibility.may(room, this.ids);
  }
}

function inOrder(kind: 'room' | 'id', given: readonly string[]): string[] {
  // An empty list would mean nothing to one reader, and everything to another.
  if (given.length === 0) throw invalid(`The list of ${kind}s is empty.`);
  const names = new Set(given.map((name) => checkName(kind, name)));
  return [...names].sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));
}
