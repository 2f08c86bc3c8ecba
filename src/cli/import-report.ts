import type { ImportReply } from '../client/index.js';

const TEXT = String.raw`"(?:[^"\\]|\\.)*"`;
const OPTIONS = 'idColumn|table|sheet|rows|header|duplicates|skipEmptyIds|allRows|skipLines|quotes|charset';
/** Users' text is in quotes and matches first, so that it is passed over whatever it contains. */
const ADVICE = new RegExp(String.raw`${TEXT}|\b(${OPTIONS})=(${TEXT}|[\w.$@,-]*[\w$])?|\bidColumn\b`, 'g');

/** A message of the server with its advice as flags: `table=2` becomes `--table 2`. */
export function asFlags(message: string): string {
  return message.replace(ADVICE, (match, name = 'idColumn', value?: string) => {
    if (match[0] === '"') return match;
    const flag = name.replace(/[A-Z]/g, (capital: string) => `-${capital.toLowerCase()}`);
    const isSwitch = ['header', 'skipEmptyIds', 'allRows', 'quotes'].includes(name);
    if (isSwitch || value === undefined) return value === 'false' ? `--no-${flag}` : `--${flag}`;
    return `--${flag} ${shellWord(value[0] === '"' ? JSON.parse(value) : value)}`;
  });
}

/** The advice is made to be pasted, and a column's name comes from someone else's file. */
function shellWord(text: string): string {
  return /^[\w.@,-]+$/.test(text)
    ? text
    : `'${text.replaceAll("'", String.raw`'\''`).replace(/\p{Cc}/gu, ' ')}'`;
}

/** What an import did, or after a dry run would do, for a person to read. */
export function summary(room: string, reply: ImportReply): string {
  const { imported, count, changed, revision, read, would, preview = [] } = reply;
  if (!would) {
    const outcome = changed ? `now holds ${grouped(count)}` : `is unchanged, with ${grouped(count)}`;
    return `Imported ${grouped(imported)}. ${room} ${outcome}, at revision ${revision}.`;
  }
  const { enter, update, leave } = would;
  return [
    'How the file was read:',
    ...Object.entries(read ?? {}).map(([name, value]) => `  ${name}: ${JSON.stringify(value)}`),
    ...(preview.length > 0 ? ['Its first rows:'] : []),
    ...preview.map((row) => `  ${JSON.stringify(row)}`),
    `It has ${grouped(imported)}: ${grouped(enter)} would enter, ${grouped(update)} be updated and ${grouped(leave)} leave.`,
    `${room} would then hold ${grouped(would.count)}. Nothing was changed.`,
  ].join('\n');
}

function grouped(count: number): string {
  return count.toLocaleString('en-US');
}
