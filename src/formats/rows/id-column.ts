import { Problem, quote } from '../../model/problem.js';
import { advice, listed } from './wording.js';

/** Which column or field holds the id. Case and padding do not count, unless that leaves a choice. */
export class IdColumn {
  readonly name: string;
  /** False for the default, `id`. */
  readonly chosen: boolean;
  readonly #folded: string;

  constructor(chosen: string | undefined) {
    this.name = chosen ?? 'id';
    this.chosen = chosen !== undefined;
    this.#folded = foldCase(this.name);
  }

  matches(name: string): boolean {
    return name === this.name || foldCase(name) === this.#folded;
  }

  /** Its index in `names`, or -1. */
  among(names: readonly string[], noun: 'column' | 'field'): number {
    if (this.chosen && names.includes(this.name)) return names.indexOf(this.name);
    const [first, second] = names.filter((name) => this.matches(name));
    if (first === undefined) return -1;
    if (second === undefined) return names.indexOf(first);
    const detail = `Two ${noun}s could hold the id: ${quote(first)} and ${quote(second)}. Name one exactly, with ${advice('idColumn', first)} or ${advice('idColumn', second)}.`;
    throw new Problem(400, 'ambiguous-id-column', detail);
  }

  absentFrom(names: readonly string[], noun: 'column' | 'field'): string {
    return `There is no ${quote(this.name)} ${noun}${names.length ? ` among ${listed(names)}` : ''}.`;
  }
}

/** Names that tend to identify a person, the likeliest first. */
const LIKELY_IDS = [
  /^_?id(?:\.[^.]+)?$/i,
  /^(?:.*\.)?(?:(?:user|member|person|employee|participant|attendee)[ _-]?)?(?:id|uuid|uid)$/i,
  /e-?mail(?:[ _-]?address)?$|^mail$/i,
  /user[ _-]?name|login|principal|\bupn\b/i,
  /(?:\b|_)(?:id|ID|Id)\b|[a-z]Id$/,
];

export function likelyId(names: readonly string[]): string | undefined {
  for (const pattern of LIKELY_IDS) {
    const name = names.find((name) => name.length <= 80 && !name.includes('@') && pattern.test(name));
    if (name !== undefined) return name;
  }
  return undefined;
}

export function nameTheId(candidates: readonly string[]): string {
  const byName =
    candidates.length > 1 ? candidates.find((name) => /^(?:\S+ )?name\b/i.test(name)) : undefined;
  const likely = likelyId(candidates) ?? byName;
  return `Name the one that holds the id with idColumn${likely ? `, as in ${advice('idColumn', likely)}` : ''}.`;
}

const ASCII = /^[ -~]*$/;

/** A name for comparing: without case, padding or invisible characters. */
export function foldCase(name: string): string {
  const visible = ASCII.test(name)
    ? name
    : name
        .normalize('NFC')
        .replace(/\p{Cf}/gu, '')
        .replace(/\s+/g, ' ');
  return visible.trim().toLowerCase();
}
