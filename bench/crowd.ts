export const TEAMS = ['red', 'green', 'blue', 'yellow', 'orange', 'purple', 'silver', 'black'];

/** A prime, so that stepping by it visits everyone once, in an order that is not the ids'. */
const STRIDE = 15_485_863;

export const idOf = (index: number) => `user-${String(index).padStart(7, '0')}`;
export const teamOf = (index: number) => TEAMS[index % TEAMS.length] as string;
export const dataOf = (index: number, edits = 0) =>
  `{"name":"Guest ${index}","team":"${teamOf(index)}","score":${(index % 97) + edits}}`;

/** An occupant as peers store it, in the shape that roomstream sends: about 130 bytes. */
export const lineOf = (index: number) =>
  `{"id":"${idOf(index)}","data":${dataOf(index)},"enteredAt":"2026-01-01T09:00:00.000Z","revision":1}`;

/** Everyone's index in the order of arrival, `length` at a time. */
export function* arrivals(size: number, length = 5000): Generator<number[]> {
  for (let start = 0; start < size; start += length) {
    yield Array.from({ length: Math.min(length, size - start) }, (_, n) => ((start + n) * STRIDE) % size);
  }
}

/** What a room should hold. Answers are checked against it. */
export class Crowd {
  /** Digests of answers found right since the last edit, which need not be parsed again. */
  readonly approved = new Set<string>();
  readonly #edits: Uint16Array;

  constructor(readonly size: number) {
    this.#edits = new Uint16Array(size);
  }

  dataOf(index: number): string {
    return dataOf(index, this.#edits[index]);
  }

  /** Changes the data of `count` occupants picked at random, and says who they are. */
  edit(count: number): number[] {
    const picked = new Set<number>();
    while (picked.size < count) picked.add(Math.floor(Math.random() * this.size));
    for (const index of picked) this.#edits[index] = (this.#edits[index] as number) + 1;
    this.approved.clear();
    return [...picked];
  }
}
