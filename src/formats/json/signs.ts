import { isObject } from '../../model/json.js';

// What a document says of itself. These are only ever reasons to refuse it.

const ERROR = /^_?(?:errors?|error_?(?:messages?|code|description)|fault|exception)$/i;
const SUCCESS = /^(?:ok|success)$/i;
const MORE_PAGES =
  /^(?:.*[._])?(?:next|next[_-]?(?:page|cursor|link|token|records|offset|url).*|has_?(?:more|next_?page)|more|incomplete_results|is_?truncated)$/is;
const LAST_PAGE = /^(?:done|is_?last|last)$/i;
const EARLIER_PAGES =
  /^(?:prev(?:ious)?(?:[_-]?(?:page|cursor|link|url).*)?|has_?prev.*|offset|start_?at)$/is;
const PAGE_COUNT = /^(?:total_?pages|page_?count|pages|last_?page)$/i;
const TOTAL = /^(?:@odata\.)?(?:count|total(?:_?(?:count|size|results|records|items|elements|entries))?)$/i;

/** The field by which a document says that it is an API's error. */
export function errorField(document: Record<string, unknown>): string | undefined {
  return Object.keys(document).find((name) => {
    const value = document[name];
    if (SUCCESS.test(name)) return value === false;
    const isEmpty = isObject(value) || Array.isArray(value) ? Object.keys(value).length === 0 : !value;
    return ERROR.test(name) && !isEmpty;
  });
}

/** Whether the documents of a file, taken together, say that they hold only part of their list. */
export class PageSigns {
  #documents = 0;
  /** The path of a field of the first document that points back, or of the last that points on. */
  #earlier: string | undefined;
  #later: string | undefined;
  #pages: [path: string, count: number] | undefined;
  #total: [path: string, count: number] | undefined;

  beginDocument(): void {
    this.#documents++;
    this.#later = undefined;
  }

  see(name: string, value: unknown, path: string): void {
    if (value ? MORE_PAGES.test(name) : value === false && LAST_PAGE.test(name)) this.#later = path;
    if (value && this.#documents === 1 && EARLIER_PAGES.test(name)) this.#earlier = path;
    if (typeof value !== 'number') return;
    if (PAGE_COUNT.test(name)) this.#pages = [path, value];
    else if (TOTAL.test(name)) this.#total = [path, value];
  }

  /** The field that says so, given how many rows there were. */
  partialBy(rows: number): string | undefined {
    const beyond = (sign: [string, number] | undefined, seen: number) =>
      sign && sign[1] > seen ? sign[0] : undefined;
    return this.#later ?? this.#earlier ?? beyond(this.#pages, this.#documents) ?? beyond(this.#total, rows);
  }
}
