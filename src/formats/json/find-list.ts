import { isObject } from '../../model/json.js';
import { Problem } from '../../model/problem.js';
import { likelyId, nameTheId } from '../rows/id-column.js';
import { isAddress } from '../rows/look.js';
import { advice } from '../rows/wording.js';
import { isId, type Path, pathText, scalarPaths } from './path.js';

type Fields = Record<string, unknown>;
type HasId = (row: Fields) => boolean;

/** An array in a document, or an object keyed by id. */
export interface List {
  readonly path: Path;
  /** `rows` have the id, and `objects` do not. `cells` are the arrays of a table. */
  readonly of: 'rows' | 'keyed' | 'objects' | 'cells' | 'ids' | 'nothing';
  readonly first?: unknown;
}

const DEEPEST = 8;
const SAMPLE = 20;
const NUMBER = /^\d+$/;
/** One word with a digit in it, such as `u17` or a UUID. */
const CODE = /^(?=.*\d)\S+$/;
const PEOPLE =
  /(?:users|members|people|persons|participants|attendees|registrants|guests|occupants|employees|contacts|students|ids)$/i;
/** What an API sends in place of its list, or beside it. */
export const NEVER_ROWS = /^_?(?:errors?|warnings|links)$/i;
const SNAPSHOT_FIELDS = ['room', 'revision', 'count', 'next', 'occupants'];

export function isSnapshot(document: Fields): boolean {
  return (
    Array.isArray(document.occupants) && Object.keys(document).every((key) => SNAPSHOT_FIELDS.includes(key))
  );
}

/** Every list that is reached through objects alone. */
export function listsIn(value: unknown, hasId: HasId, path: Path = []): List[] {
  if (Array.isArray(value)) {
    const [first] = value;
    if (isObject(first)) {
      const withId = value.slice(0, SAMPLE).some((row) => isObject(row) && hasId(row));
      return [{ path, of: withId ? 'rows' : 'objects', first }];
    }
    const of = value.length === 0 ? 'nothing' : Array.isArray(first) ? 'cells' : isId(first) && 'ids';
    return of ? [{ path, of }] : [];
  }
  if (!isObject(value) || path.length > DEEPEST) return [];
  const keyed = keyedBy(value, hasId);
  if (keyed === 'ids') return [{ path, of: 'keyed' }];
  const inner = Object.entries(value).flatMap(([key, member]) =>
    NEVER_ROWS.test(key) ? [] : listsIn(member, hasId, [...path, key]),
  );
  if (!keyed) return inner;
  return [{ path, of: 'keyed' }, ...inner.filter(({ of }) => of === 'rows')];
}

/** An object is a list if its keys look like ids, or else if its members look alike. */
function keyedBy(object: Fields, hasId: HasId): 'ids' | 'likeness' | undefined {
  const entries = Object.entries(object).slice(0, SAMPLE);
  if (entries.length === 0) return undefined;
  const keysAre = (pattern: RegExp) => entries.every(([key]) => isAddress(key) || pattern.test(key));
  const members = entries.map(([, member]) => member).filter(isObject);
  if (members.length < entries.length) return entries.every(([key]) => isAddress(key)) ? 'ids' : undefined;
  const holdsKey = entries.every(([key, member]) => Object.values(member as Fields).includes(key));
  // `{"v1":{"users":[…]}}` is a wrapper.
  if (holdsKey || keysAre(entries.length > 1 ? CODE : NUMBER)) return 'ids';
  if (members.some(hasId)) return undefined;
  if (keysAre(CODE) && !Object.values(members[0] ?? {}).some(Array.isArray)) return 'ids';
  const fields = Object.keys(members[0] ?? {});
  const isLikeFirst = (member: Fields) =>
    2 * fields.filter((field) => Object.hasOwn(member, field)).length >= fields.length;
  return members.length > 1 && members.every(isLikeFirst) ? 'likeness' : undefined;
}

export function isOfPeople({ path, first }: List): boolean {
  if (PEOPLE.test(path.at(-1) ?? '')) return true;
  return (
    isObject(first) && Object.values(first).some((value) => typeof value === 'string' && isAddress(value))
  );
}

/** Whether a document without the id could as well be one person, whose lists are tags or groups. */
export function couldBeRow(document: Fields): boolean {
  const names = Object.keys(document).filter(
    (name) => isId(document[name]) && !/request|trace|next/i.test(name),
  );
  return (
    likelyId(names) !== undefined || names.some((name) => /^(?:(?:full|first|display)_?)?name$/i.test(name))
  );
}

/** The list that a document wraps. It refuses a document in which that would be a guess. */
export function chooseList(document: Fields, lists: readonly List[], idIsChosen: boolean): List | undefined {
  const ofKinds = (...kinds: List['of'][]) => lists.filter(({ of }) => kinds.includes(of));
  const rows = ofKinds('rows');
  // Teams that have ids must not win over users that have none, or over an empty list of users.
  const rivals = idIsChosen
    ? []
    : [...ofKinds('keyed'), ...ofKinds('objects', 'nothing', 'ids').filter(isOfPeople)];
  const strongest = [
    rows.length > 0
      ? [
          ...rows,
          ...rivals.filter((list) => !rows.every(isOfPeople) || isOfPeople(list) || list.path.length === 0),
        ]
      : [],
    [...ofKinds('keyed', 'objects', 'cells'), ...ofKinds('ids').filter(isOfPeople)],
    ofKinds('ids'),
    ofKinds('nothing'),
  ].find((group) => group.length > 0);
  if (!strongest) return undefined;
  if (strongest.length > 1)
    throw severalLists(
      [...strongest.filter(isOfPeople), ...strongest.filter((list) => !isOfPeople(list))].map(
        ({ path }) => path,
      ),
    );
  const [list] = strongest as [List];
  const isPlain = list.of === 'rows' || list.path.length === 0 || PEOPLE.test(list.path.at(-1) ?? '');
  // Nothing in a list of texts shows that they are ids, and not messages or tags.
  if (!isPlain && (list.of === 'ids' || couldBeRow(document))) throw rowsOrList(document, list.path);
  return list;
}

export function severalLists(paths: readonly Path[]): Problem {
  const choices = paths.slice(0, SAMPLE).map((path) => advice('rows', pathText(path)));
  const detail = `The document has more than one list. Choose one with ${choices.join(' or ')}.`;
  return new Problem(400, 'ambiguous-rows', detail);
}

export function rowsOrList(document: Fields, path: Path): Problem {
  const detail = `This has no id. If it wraps the list to import, use ${advice('rows', pathText(path))}; if it is a row, choose a field. ${nameTheId(scalarPaths(document))}`;
  return new Problem(400, 'no-id-column', detail);
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*("?)|[{}[\],]/g;

/** The start of a JSON text, cut at its last comma and closed, so that it can be parsed. */
export function closed(head: string): string {
  const open: string[] = [];
  let cut = 0;
  let closing = '';
  for (const { 0: token, index } of head.matchAll(TOKEN)) {
    if (token === '{' || token === '[') open.push(token === '{' ? '}' : ']');
    else if (token === '}' || token === ']') open.pop();
    else if (token === ',' && open.length <= 2 * DEEPEST)
      [cut, closing] = [index, open.toReversed().join('')];
  }
  return head.slice(0, cut) + closing;
}
