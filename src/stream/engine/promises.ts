export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && typeof (value as PromiseLike<unknown> | null)?.then === 'function';
}

export function ignore(): void {}

/**
 * The result R of a callback that may not be asynchronous. P is inferred only from a promise, so unlike
 * a condition on R, this also accepts an R that is the caller's own type parameter.
 */
export type Immediate<R, P> = [P] extends [never] ? R | PromiseLike<P> : never;

/** Refuses a promise from a callback whose answer cannot be waited for. */
export function immediate<R>(
  callback: string,
  answer: R,
  advice = 'await the value in the map of an AsyncStream first',
): R {
  if (!isThenable(answer)) return answer;
  // The refusal is the error to report, not whatever the promise comes to.
  answer.then(undefined, ignore);
  throw new TypeError(`${callback} gave a promise, which cannot be waited for here; ${advice}`);
}

export const USE_TO_ASYNC = 'call toAsync() before this stage';

/** Applies a reducer. It may give a promise only to follow one, as a chain of `then` calls does. */
export function reduced<U, T>(reducer: (left: U, right: T) => U, left: U, right: T): U {
  const result = reducer(left, right);
  return isThenable(result) && !isThenable(left) ? immediate('A reducer', result) : result;
}

/** Settles with `promise`, or after `ms` if that is sooner. */
export function waitAtMost(ms: number, promise: unknown): Promise<unknown> {
  let timer: ReturnType<typeof setTimeout>;
  const late = new Promise((resume) => {
    timer = setTimeout(resume, ms);
  });
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}
