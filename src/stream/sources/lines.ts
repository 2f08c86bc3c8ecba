import { EMPTY, END, failing, type Plan, type Pull, UNKNOWN, WAIT } from '../engine/protocol.js';
import { Turn } from '../engine/turn.js';
import { describe, LineError, requireCount, requireFunctions } from '../errors.js';
import { stage } from '../stages/stages.js';
import { type Input, planOf } from './input.js';
import { LineSplitter, type Splitting, type Text } from './line-splitter.js';

export interface LineOptions {
  /** The longest line allowed, in UTF-16 units and without its ending. The default is 16,777,216. */
  readonly maxLineLength?: number;
  /** The number of the first line, for an input that starts part way through a file. The default is 1. */
  readonly firstLine?: number;
  /** Is told of each bad line, which is then skipped. It may throw to end the stream. */
  readonly onBadLine?: (error: LineError) => unknown;
}

export interface NdjsonOptions<T> extends LineOptions {
  /** Stands in for `JSON.parse`, to check or convert each line. */
  readonly parse?: (text: string, line: number) => T;
}

/** A longer piece is read in parts, so that no pull takes long. */
const LONGEST_PIECE = 256 * 1024;

function splitting<T>(source: Plan<unknown>, splitter: LineSplitter<T>): Pull<T> {
  const upstream = source.open(Infinity);
  let pieces: readonly unknown[] = EMPTY;
  let at = 0;
  let offset = 0;
  let ended = false;
  let finish: Pull<T> | undefined;

  const nextPart = (): Text => {
    const piece = pieces[at];
    if (typeof piece !== 'string' && !(piece instanceof Uint8Array)) {
      throw new TypeError(`Lines are read from strings or bytes, not from ${describe(piece)}`);
    }
    const start = offset;
    const end = start + LONGEST_PIECE;
    offset = end < piece.length ? end : 0;
    if (offset === 0) at++;
    return typeof piece === 'string' ? piece.slice(start, end) : piece.subarray(start, end);
  };

  return (want) => {
    if (finish) return finish(want);
    const out: T[] = [];
    try {
      if (splitter.spent && at === pieces.length) {
        const next = ended ? END : upstream(1);
        if (ended || next === WAIT) return next as typeof END | typeof WAIT;
        ended = next === END;
        if (ended) splitter.end();
        pieces = next ?? EMPTY;
        at = 0;
      }
      if (splitter.spent && at < pieces.length) splitter.write(nextPart());
      splitter.read(want, new Turn(source.chain), out);
    } catch (error) {
      // The lines before a bad one go on first, so that what is read does not depend on the pieces.
      finish = failing(error);
    }
    return out;
  };
}

function raise(error: LineError): never {
  throw error;
}

function planOfLines<T>(
  caller: string,
  input: unknown,
  waits: boolean,
  options: LineOptions,
  makeTake: () => Splitting<T>['take'],
): Plan<T> {
  const whole = typeof input === 'string' || input instanceof Uint8Array;
  const pieces = planOf(caller, whole ? [input] : input, waits);
  return pieces.chain.guard(() => {
    const { maxLineLength = 2 ** 24, firstLine = 1, onBadLine = raise } = options;
    requireCount('maxLineLength', maxLineLength, 1);
    requireCount('firstLine', firstLine, 1);
    requireFunctions('onBadLine', onBadLine);
    const splitter = new LineSplitter({ maxLineLength, firstLine, onBadLine, take: makeTake() });
    return stage<unknown, T>(
      pieces,
      () => UNKNOWN,
      () => splitting(pieces, splitter),
    );
  });
}

export function lines(input: Text | Input<Text>, waits: boolean, options: LineOptions = {}): Plan<string> {
  return planOfLines<string>('lines', input, waits, options, () => (text, _line, out) => out.push(text));
}

export function ndjson<T>(
  input: Text | Input<Text>,
  waits: boolean,
  options: NdjsonOptions<T> = {},
): Plan<T> {
  return planOfLines<T>('ndjson', input, waits, options, () => {
    const { parse, onBadLine } = options;
    if (parse !== undefined) requireFunctions('parse', parse);
    return (text, line, out) => {
      if (!(text.charCodeAt(0) > 32 || /[^ \t]/.test(text))) return;
      try {
        out.push(parse ? parse(text, line) : JSON.parse(text));
      } catch (cause) {
        if (parse && !onBadLine) throw cause;
        const [code, problem] = parse
          ? (['refused', 'was refused'] as const)
          : (['bad-json', 'is not valid JSON'] as const);
        const reason = cause instanceof Error ? cause.message : describe(cause);
        (onBadLine ?? raise)(new LineError(line, code, `${problem}: ${reason}`, { cause, text }));
      }
    };
  });
}
