import { useCallback, useSyncExternalStore } from 'react';
import type { Door } from '../live/door.js';

/** A join or a live copy that components share. It opens with its first subscriber, and closes after its last. */
export abstract class Shared<State> {
  readonly listeners = new Set<() => void>();
  state: State;
  readonly #closing = new AbortController();
  #opened = false;

  constructor(state: State) {
    this.state = state;
  }

  protected get closing(): AbortSignal {
    return this.#closing.signal;
  }

  /** It waits until every effect of this commit has run, so that all components have had their say. */
  openSoon(): void {
    if (!this.#opened) queueMicrotask(() => this.open());
    this.#opened = true;
  }

  close(reason: unknown): void {
    this.#closing.abort(reason);
  }

  protected abstract open(): void;

  /** Replaces the state, unless nothing in it differs. */
  protected set(fields: Partial<State>): void {
    if (Object.entries(fields).every(([name, value]) => this.state[name as keyof State] === value)) return;
    this.state = { ...this.state, ...fields };
    for (const listener of this.listeners) listener();
  }
}

const byClient = new WeakMap<object, Map<string, Shared<unknown>>>();

/**
 * The state of what `make` gives, which all components with the same client, room name and `key` share, and a
 * function that gives the thing itself. Rendering opens and keeps nothing, so it is safe on a server.
 */
export function useShared<State, Kind extends Shared<State>>(
  { transport, name }: { transport: Door; name: string },
  key: readonly unknown[],
  unopened: State,
  make: () => Kind,
): [State, () => Kind] {
  const wholeKey = JSON.stringify([name, ...key]);

  // A timer outlasts StrictMode's second mount, and the swap of one component for another.
  const closeIfUnused = useCallback(
    (shared: Shared<unknown>) =>
      setTimeout(() => {
        const all = byClient.get(transport);
        if (shared.listeners.size > 0 || all?.get(wholeKey) !== shared) return;
        all.delete(wholeKey);
        shared.close(transport.failure('closed', 'No component uses this room any more.'));
      }),
    [transport, wholeKey],
  );

  // biome-ignore lint/correctness/useExhaustiveDependencies: the key says all that `make` depends on.
  const get = useCallback(() => {
    const all = byClient.get(transport) ?? new Map<string, Shared<unknown>>();
    byClient.set(transport, all);
    if (!all.has(wholeKey)) {
      const shared = make();
      all.set(wholeKey, shared);
      closeIfUnused(shared);
    }
    return all.get(wholeKey) as Kind;
  }, [closeIfUnused]);

  const subscribe = useCallback(
    (listener: () => void) => {
      const shared = get();
      shared.listeners.add(listener);
      shared.openSoon();
      return () => {
        shared.listeners.delete(listener);
        closeIfUnused(shared);
      };
    },
    [get, closeIfUnused],
  );

  const current = () => (byClient.get(transport)?.get(wholeKey)?.state as State | undefined) ?? unopened;
  return [useSyncExternalStore(subscribe, current, () => unopened), get];
}
