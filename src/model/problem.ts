import type { ProblemCode } from './problem-codes.js';

/** A refusal with a stable `code`. Over HTTP it becomes an RFC 9457 problem document. */
export class Problem extends Error {
  override readonly name = 'Problem';

  constructor(
    readonly status: number,
    readonly code: ProblemCode,
    detail: string,
    /** Further members of the document, such as `line` or `limit`. */
    readonly members: Readonly<Record<string, string | number>> = {},
    options?: ErrorOptions,
  ) {
    super(detail, options);
  }

  /** The same problem, placed in the input: `at('Line 7', { line: 7 })`. */
  at(place: string, members: Problem['members']): Problem {
    return new Problem(this.status, this.code, `${place}: ${this.message}`, { ...this.members, ...members });
  }
}

/** Users' text inside a message: quoted, and cut so that a huge value cannot flood a log. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

export function notApplied(detail: string, cause?: unknown): Problem {
  return new Problem(503, 'not-applied', `${detail} Nothing was changed.`, {}, { cause });
}

export function outcomeUnknown(detail: string, cause?: unknown): Problem {
  return new Problem(
    503,
    'outcome-unknown',
    `${detail} The write may or may not have happened.`,
    {},
    { cause },
  );
}

export function historyCompacted(oldest: number): Problem {
  const detail = `That part of the history is no longer kept. The oldest revision is ${oldest}.`;
  return new Problem(410, 'history-compacted', detail, { oldestRevision: oldest });
}

/** The oldest revision that is kept, if `error` is a `historyCompacted`. */
export function oldestKeptOf(error: unknown): number | undefined {
  const oldest = error instanceof Problem ? error.members.oldestRevision : undefined;
  return typeof oldest === 'number' ? oldest : undefined;
}

export function futureRevision(asked: number, revision: number): Problem {
  const detail = `The room is at revision ${revision} and has not reached ${asked}.`;
  return new Problem(400, 'future-revision', detail, { revision });
}

export function notInRoom(id: string): Problem {
  return new Problem(404, 'not-in-room', `${quote(id)} is not in the room.`);
}

export function invalid(detail: string): Problem {
  return new Problem(400, 'invalid-request', detail);
}
