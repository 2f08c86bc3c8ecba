import type { PresenceRoom } from '../client/presence-room.js';
import type * as T from '../client/types.js';
import { Shared, useShared } from './sharing.js';

export interface LinkState {
  /** False before the first answer, and while what is shown may be falling behind. */
  connected: boolean;
  /** A refusal. An outage is none: it only turns `connected` false. */
  error: Error | undefined;
}

export interface LiveState<Shown> extends LinkState {
  /** In id order. Empty until the room has arrived. */
  occupants: readonly Shown[];
}

export interface CollectState<Result> extends LinkState {
  /** Undefined before the first result, and while the room's data gives none. */
  result: Result | undefined;
}

type WatchOptions = Omit<T.LiveOptions, 'signal'>;

interface Copy {
  readonly connected: boolean;
  subscribe(listener: () => void): unknown;
  on(name: 'error', listener: (error: unknown) => void): unknown;
}

class SharedCopy<State extends LinkState, Kind extends Copy> extends Shared<State> {
  constructor(
    unopened: State,
    readonly follow: (signal: AbortSignal) => Promise<Kind>,
    readonly read: (copy: Kind) => Partial<State>,
  ) {
    super(unopened);
  }

  protected open(): void {
    const fail = (error: unknown) => this.set({ error } as Partial<State>);
    this.follow(this.closing).then((copy) => {
      const show = () => this.set({ ...this.read(copy), connected: copy.connected });
      copy.subscribe(show);
      copy.on('error', fail);
      show();
    }, fail);
  }
}

const NO_ROOM: LiveState<never> = { occupants: [], connected: false, error: undefined };
const NO_RESULT: CollectState<never> = { result: undefined, connected: false, error: undefined };

/** Who is in a room, for a component that only watches. It takes the options of `room.live()`. */
export function useLive<Data, Awareness>(
  room: PresenceRoom<Data, Awareness>,
  options: WatchOptions & T.Selecting & { awareness: true },
): LiveState<T.Followed<Data> & T.Aware<Awareness>>;
export function useLive<Data, Awareness>(
  room: PresenceRoom<Data, Awareness>,
  options: WatchOptions & T.Selecting,
): LiveState<T.Followed<Data>>;
export function useLive<Data, Awareness>(
  room: PresenceRoom<Data, Awareness>,
  options: WatchOptions & { awareness: true },
): LiveState<T.Occupant<Data> & T.Aware<Awareness>>;
export function useLive<Data, Awareness>(
  room: PresenceRoom<Data, Awareness>,
  options?: WatchOptions,
): LiveState<T.Occupant<Data>>;
export function useLive(room: PresenceRoom, options: WatchOptions = {}): LiveState<T.Named> {
  const unopened: LiveState<T.Named> = NO_ROOM;
  const make = () =>
    new SharedCopy(
      unopened,
      (signal) => room.live({ ...options, signal }),
      (live) => ({ occupants: live.getSnapshot() }),
    );
  return useShared(room, ['live', options], unopened, make)[0];
}

/** A collector's result that stays up to date. It takes the options of `room.liveCollect()`. */
export function useLiveCollect<Result = unknown>(
  room: Pick<PresenceRoom, 'name' | 'liveCollect'>,
  collector: string,
  options: Omit<T.LiveCollectOptions, 'signal' | 'onHead'> = {},
): CollectState<Result> {
  const unopened: CollectState<Result> = NO_RESULT;
  const make = () =>
    new SharedCopy(
      unopened,
      // With `resume`, a problem that is there at the start passes as a later one does.
      (signal) => room.liveCollect<Result>(collector, { ...options, resume: true, signal }),
      ({ result, problem }) =>
        problem
          ? { result: undefined, error: Object.assign(new Error(problem.detail), problem) }
          : { result, error: undefined },
    );
  return useShared(room as PresenceRoom, ['collect', collector, options], unopened, make)[0];
}
