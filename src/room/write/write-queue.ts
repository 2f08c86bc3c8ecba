import { Mutex, type Patience } from '../../consistency/mutex.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import type { WorkingState } from './working-state.js';

export type Decide<Result> = (working: WorkingState) => Result | Promise<Result>;

/** `alone` gets a group to itself. `last` is decided after the rest of its group, even those that came later. */
export type Placement = 'in-turn' | 'alone' | 'last';

interface Request {
  readonly decide: Decide<unknown>;
  readonly resolve: (result: never) => void;
  readonly reject: (error: unknown) => void;
  result: unknown;
  refusal: Problem | undefined;
}

/** Requests that waited for the mutex together, and are stored together. */
export class Group {
  readonly openedAt = performance.now();
  readonly requests: Request[] = [];
  lastCount = 0;

  /** A refusal is only noted: it may rest on a neighbour's write, so it too must wait for the store. */
  async decide(working: WorkingState): Promise<void> {
    const alone = this.requests.length === 1;
    const pace = alone ? undefined : new Pace();
    for (const request of this.requests) {
      try {
        const result = request.decide(working);
        request.result = result instanceof Promise ? await result : result;
      } catch (error) {
        // With no neighbours to spare, the group fails and takes whatever was half done with it.
        if (!(error instanceof Problem) || alone) throw error;
        request.refusal = error;
      }
      if (pace?.due) await pace.rest();
    }
  }
}

/** A group stops taking requests at this age, so that its latecomers wait nearly as long as the limit allows. */
const OPEN_MS = 500;

let turn: Promise<void> | undefined;

/** One promise for all rooms, so that their commits also reach the store together. */
function endOfTurn(): Promise<void> {
  turn ??= new Promise((resolve) =>
    setImmediate(() => {
      turn = undefined;
      resolve();
    }),
  );
  return turn;
}

/** The line for one room's mutex. Writes that wait side by side form a group, and take one turn. */
export class WriteQueue {
  readonly #mutex = new Mutex();
  readonly #limits: Limits;
  readonly #patience: Patience;
  readonly #commit: (group: Group) => Promise<void>;
  #open: Group | undefined;
  #waiting = 0;
  /** Someone has been turned away, perhaps with a renewal. The room clears this when it has given grace. */
  turnedAway = false;

  constructor(limits: Limits, commit: (group: Group) => Promise<void>) {
    this.#limits = limits;
    this.#commit = commit;
    this.#patience = { ms: limits.maxWaitSeconds * 1000, error: () => this.#turnAway('maxWaitSeconds') };
  }

  get busy(): boolean {
    return this.#mutex.locked;
  }

  write<Result>(decide: Decide<Result>, placement: Placement): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#takePlace();
      const request = { decide, resolve, reject, result: undefined, refusal: undefined };
      const open = placement === 'alone' ? undefined : this.#open;
      const group = open && performance.now() - open.openedAt < OPEN_MS ? open : new Group();
      if (placement === 'last') group.lastCount++;
      group.requests.splice(group.requests.length - (placement === 'last' ? 0 : group.lastCount), 0, request);
      if (group === open) return;
      this.#open = placement === 'alone' ? undefined : group;
      // A group that need not wait for the mutex still waits for the requests that have already reached
      // the process. Committing them together costs less, and so does answering them together.
      const gather = this.#mutex.locked ? undefined : endOfTurn();
      const commit = () => this.#commit(this.#close(group));
      this.#mutex.run(gather ? () => gather.then(commit) : commit, this.#patience).then(
        () => this.#answer(group, undefined),
        (error) => this.#answer(this.#close(group), error),
      );
    });
  }

  /** Reads under the mutex, so after every write that has already arrived. */
  async read<Result>(read: () => Result): Promise<Result> {
    this.#takePlace();
    try {
      return await this.#mutex.run(read, this.#patience);
    } finally {
      this.#waiting--;
    }
  }

  #takePlace(): void {
    if (this.#waiting >= this.#limits.maxWaiting) throw this.#turnAway('maxWaiting');
    this.#waiting++;
  }

  #turnAway(limit: 'maxWaiting' | 'maxWaitSeconds'): Problem {
    this.turnedAway = true;
    return limitExceeded(limit, this.#limits);
  }

  #close(group: Group): Group {
    if (this.#open === group) this.#open = undefined;
    return group;
  }

  #answer({ requests }: Group, failure: unknown): void {
    this.#waiting -= requests.length;
    for (const { resolve, reject, result, refusal } of requests) {
      if (failure ?? refusal) reject(failure ?? refusal);
      else resolve(result as never);
    }
  }
}
