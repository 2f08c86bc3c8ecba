import { dateToSerial, format, getFormatFromId, isDateFormat } from 'numfmt';

/** A spreadsheet keeps 15 digits of a number. */
export const LEAST_ROUNDED = 1e15;
const DAYS_FROM_1900_TO_1904 = 1462;
/** The ids from here on are a workbook's own. */
const FIRST_CUSTOM_FORMAT = 164;
/** Excel's own limit. */
const LONGEST_FORMAT = 255;
const ISO_DATE = /^(?:(\d{4})-(\d\d)-(\d\d))?(?:[T ]?(\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))?)?/;

export function formatOf(id: number, custom: ReadonlyMap<number, string>): string {
  const isBuiltIn = id >= 0 && id < FIRST_CUSTOM_FORMAT;
  const pattern = custom.get(id) ?? (isBuiltIn ? getFormatFromId(id) : undefined);
  return pattern && pattern.length <= LONGEST_FORMAT && !/^(?:@|general)$/i.test(pattern)
    ? pattern
    : 'General';
}

/** A number as the sheet shows it in a column that is wide enough. */
export function numberText(value: number, pattern: string, from1904: boolean): string {
  if (pattern === 'General' && Number.isInteger(value) && Math.abs(value) < LEAST_ROUNDED)
    return String(value);
  try {
    return format(pattern, from1904 && showsDate(pattern) ? value + DAYS_FROM_1900_TO_1904 : value).trim();
  } catch {
    return numberText(value, 'General', false);
  }
}

/** Not only a time or a duration. Beside hours or seconds, `m` and `mm` are minutes. */
function showsDate(pattern: string): boolean {
  const codes = pattern.replace(/\[(?![hms]+\]).*?\]|".*?"|\\.|AM\/PM|A\/P/gi, '');
  return isDateFormat(pattern) && (/[dy]|mmm/i.test(codes) || !/[hs[]/i.test(codes));
}

/** For the writers that store a date, a time or both as ISO 8601 text. */
export function dateText(iso: string, pattern: string): string {
  const [, year, month, day, hours = 0, minutes = 0, seconds = 0] = ISO_DATE.exec(iso) ?? [];
  if ((!year && !hours) || pattern === 'General') return iso;
  const days = year ? (dateToSerial([Number(year), Number(month), Number(day)]) ?? 0) : 0;
  const time = (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds)) / 86_400;
  return numberText(days + time, pattern, false);
}

/** A workbook writes control characters as `_x000D_`. Line ends and padding are treated as in CSV. */
export function stringText(stored: string): string {
  const text = stored.includes('_x')
    ? stored.replace(/_x([\da-fA-F]{4})_/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    : stored;
  return (text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text).trim();
}
