import type { Occupant, RoomClient, Snapshot } from 'roomstream/client';

/** Lists run in id order, so Dana is listed first and Ashley last. */
export const IDS = { Dana: '1', Brett: '2', Chris: '3', Ashley: '4' } as const;
export type Name = keyof typeof IDS;
export type Badge = { name: Name };

/** A tab that crashes half way cannot purge its room, so everyone has a lease. */
const TTL = 900;

/** What one reader asked for, and whom it was told of. */
export interface Reading {
  readonly parts: { readonly request: string; readonly names: readonly Name[] }[];
}

const namesIn = ({ parts }: Reading): Name[] => parts.flatMap(({ names }) => names);

/**
 * Dana and Ashley, on the real routes. A browser reads far ahead of its page, so a reply cannot be held
 * still between two steps. Each reader therefore takes one line, and asks for the rest later in the way
 * that its route offers: both after the last id, and the snapshot at its revision too.
 */
export class Scene {
  readonly stream: Reading = { parts: [] };
  readonly snapshot: Reading = { parts: [] };
  /** Who was in the room after each step so far. */
  readonly presence: (readonly Name[])[] = [];
  /** What the room's history says, if the token may ask. */
  met: boolean | undefined;
  readonly #room: RoomClient<Badge>;
  readonly #mayAskHistory: boolean;
  #firstPage: Snapshot<Occupant<Badge>> | undefined;
  #after: string | undefined;
  readonly #clear: () => Promise<unknown>;
  #playing: Promise<unknown> | undefined;

  readonly #steps = [
    () => this.#enter('Dana', 'Brett', 'Chris'),
    () => this.#readFirstLines(),
    () => this.#room.leave(IDS.Dana),
    () => this.#enter('Ashley'),
    () => this.#readOn(),
  ];

  /** `clear` purges the room. */
  constructor(room: RoomClient<Badge>, mayAskHistory: boolean, clear: () => Promise<unknown>) {
    this.#clear = clear;
    this.#room = room;
    this.#mayAskHistory = mayAskHistory;
  }

  get over(): boolean {
    return this.presence.length === this.#steps.length;
  }

  /** Whether the server's answers show the difference. They do not if someone else wrote to the room. */
  get showsDifference(): boolean {
    return (
      namesIn(this.stream).join() === 'Dana,Brett,Chris,Ashley' &&
      namesIn(this.snapshot).join() === 'Dana,Brett,Chris' &&
      !this.met
    );
  }

  async step(): Promise<void> {
    const playing = this.#play();
    this.#playing = playing.catch(() => {});
    await playing.finally(() => {
      this.#playing = undefined;
    });
  }

  /** It asks at once, since the page may be closing, and again after a step whose write may land later. */
  async purge(): Promise<void> {
    await Promise.all([this.#clear(), this.#playing?.then(this.#clear)]);
  }

  async #play(): Promise<void> {
    await this.#steps[this.presence.length]?.();
    this.presence.push(named((await this.#room.snapshot()).occupants));
  }

  #enter(...names: Name[]) {
    return this.#room.batch(names.map((name) => ({ op: 'enter', id: IDS[name], data: { name }, ttl: TTL })));
  }

  async #readFirstLines(): Promise<void> {
    const lines = await this.#room.stream({ limit: 1 }).toArray();
    this.#after = lines.at(-1)?.id;
    this.#firstPage = await this.#room.snapshot({ limit: 1 });
    this.stream.parts.push({ request: 'stream?limit=1', names: named(lines) });
    this.snapshot.parts.push({ request: 'snapshot?limit=1', names: named(this.#firstPage.occupants) });
  }

  async #readOn(): Promise<void> {
    const lines = await this.#room.stream({ after: this.#after }).toArray();
    const [at, after] = [this.#firstPage?.revision, this.#firstPage?.occupants.at(-1)?.id];
    const rest = await this.#room.snapshot({ at, after, epoch: this.#firstPage?.epoch });
    if (this.#mayAskHistory) this.met = (await this.#room.together([IDS.Dana, IDS.Ashley])).together;
    this.stream.parts.push({ request: `stream?after=${this.#after}`, names: named(lines) });
    this.snapshot.parts.push({ request: `snapshot?after=${after}&at=${at}`, names: named(rest.occupants) });
  }
}

const named = (occupants: readonly Occupant<Badge>[]) => occupants.map(({ id, data }) => data.name ?? id);
