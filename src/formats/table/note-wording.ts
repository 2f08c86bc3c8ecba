// The words of the lines that reports put round their rows. They are one sign among several:
// a line in a language that is not here is still known by its place and its shape.

const TOTAL_WORDS =
  '(?:grand |sub[- ]?)?totals?|sum|count|average|summe|gesamt(?:summe|ergebnis)?|totaal|totale|somme|suma|summa|итого|合計|合计';
const OPENING_WORDS = String.raw`(?:report |file )?(?:generated|printed|exported|created|prepared|downloaded|produced|updated)|last updated|copyright|confidential|page \d|end of|filtered by|filters?:|source:|notes?:|run (?:by|at|on|date)|no (?:data|rows|records|results)`;

const TOTAL = new RegExp(String.raw`^(?:${TOTAL_WORDS})(?:$|[\s:(])|\s(?:sub)?total:?$`, 'i');
const ROW_COUNT = /^\(?\d[\d,.]* (?:rows?|records?|results?|items?|entries|people|users?|participants?)\b/i;
const REMARK = new RegExp(
  String.raw`^(?:(?:${OPENING_WORDS})(?![\w@.-])|page \d|©|\(c\) |(?:#+|//|\*+|-{2,}|={2,}) )|[a-z\u00c0-\uffff] ?:$`,
  'i',
);
const ANY = new RegExp(`${TOTAL.source}|${ROW_COUNT.source}|${REMARK.source}`, 'i');

/** A line under the header of a table from Markdown, psql or sqlcmd. */
const RULE = /^[:+]?[-=]{2}[-=+]*:?$/;

export const isTotalLabel = (cell: string): boolean => TOTAL.test(cell);
export const isRowCount = (cell: string): boolean => ROW_COUNT.test(cell);
export const isRemark = (cell: string): boolean => REMARK.test(cell);
export const isRule = (cell: string): boolean => RULE.test(cell);
export const isFence = (cell: string): boolean => /^```\w*$/.test(cell);
export const mayOpenNote = (cell: string): boolean => ANY.test(cell);
