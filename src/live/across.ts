import type { Door, Failure } from './door.js';
import { type Opened, type Reconnecting, reconnecting } from './resuming-feed.js';
import type { AnyData, Change, ChangesLine, Occupant } from './types.js';

export type InRoom<Value> = Value & { room: string };

/** A line of the feed across rooms. The first heartbeat without a room says that all have caught up. */
export type AcrossLine<Data = AnyData, Shown = Occupant<Data>> =
  | InRoom<ChangesLine<Data, Shown>>
  | { type: 'gone'; room: string; reason: 'forgotten' | 'forbidden' }
  | { type: 'heartbeat'; room?: undefined };

export type AcrossCollectReply<Result = unknown> = { consistency: 'weak'; result: Result; epoch: string };

/** Which rooms a read covers. With neither `prefix` nor `room`, all of them. */
export interface Reaching {
  prefix?: string | undefined;
  room?: string | readonly string[] | undefined;
  /** Only these people. */
  id?: string | readonly string[] | undefined;
}

interface AcrossPosition {
  /** Each room's last whole revision. */
  after?: Readonly<Record<string, number>> | undefined;
  epoch?: string | undefined;
  /** Open a room that `after` lacks with all that is kept of it. True by default if there is an `after`. */
  replay?: boolean | undefined;
}

export interface AcrossResuming<Thrown> extends AcrossPosition, Reconnecting<Thrown> {
  follow?: boolean | undefined;
  /** In a new epoch, go on with every room from what is kept. Otherwise it throws. */
  reset?: boolean;
}

/** Every whole revision of each room once, in order, over as many connections as it takes. */
export function resumingAcross<Data, Thrown extends Failure>(
  door: Door<Thrown>,
  { after, replay = after !== undefined, ...options }: AcrossResuming<Thrown>,
  connect: (position: AcrossPosition, opened: Opened) => AsyncIterable<readonly AcrossLine<Data>[]>,
): AsyncGenerator<readonly AcrossLine<Data>[], void> {
  const places = new Places<Data>(after ?? {}, options.epoch, replay);
  return reconnecting(door, options, places, (opened) => connect(places.resume(), opened));
}

/** How far a consumer has got in each room. It holds back a revision's lines until the last has arrived. */
class Places<Data> {
  /** Whether this connection has caught up. */
  synced = false;
  /** A room keeps its old position until a new list is complete, so that after a break the server can say it has gone. */
  readonly #after: Map<string, number>;
  /** Once the feed has caught up, a room without a position is new, so a later connection must replay it. */
  #replay: boolean;
  #partial: InRoom<Change<Data>>[] = [];
  /** The rooms of an epoch that has ended. */
  #lost: string[] = [];

  constructor(
    after: Readonly<Record<string, number>>,
    public epoch: string | undefined,
    replay: boolean,
  ) {
    this.#after = new Map(Object.entries(after).map(([room, revision]) => [room.normalize('NFC'), revision]));
    this.#replay = replay;
  }

  /** The parameters of the next connection. */
  resume(): AcrossPosition {
    this.synced = false;
    this.#partial = [];
    return { after: Object.fromEntries(this.#after), epoch: this.epoch, replay: this.#replay };
  }

  forget(): void {
    this.#lost = [...this.#lost, ...this.#after.keys()];
    this.#after.clear();
    this.epoch = undefined;
  }

  /** Those of the lines, and of the ones held back, that the consumer may see now. */
  advance(lines: readonly AcrossLine<Data>[]): AcrossLine<Data>[] {
    const whole = this.#lost
      .splice(0)
      .map((room): AcrossLine<Data> => ({ type: 'gone', room, reason: 'forgotten' }));
    for (const line of lines) {
      // A revision is broken off only if its room starts again, or may no longer be read.
      if (line.type === 'reset' || line.room !== this.#partial[0]?.room) this.#partial = [];
      if (line.type === 'enter' || line.type === 'update' || line.type === 'leave') {
        this.#partial.push(line);
        if (!line.last) continue;
        for (const change of this.#partial.splice(0)) whole.push(change);
        this.#after.set(line.room, line.revision);
        continue;
      }
      if (line.room === undefined) this.synced = this.#replay = true;
      else if (line.type === 'gone') this.#after.delete(line.room);
      else if (line.type === 'synced' || line.type === 'heartbeat') this.#after.set(line.room, line.revision);
      whole.push(line);
    }
    return whole;
  }
}
