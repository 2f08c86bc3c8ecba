const TEXT = String.raw`"(?:[^"\\]|\\.)*"`;
const OPTIONS = 'idColumn|table|sheet|rows|header|duplicates|skipEmptyIds|allRows|quotes|charset';
/** Users' text is in quotes and matches first, so that it is passed over whatever it contains. */
const ADVICE = new RegExp(String.raw`${TEXT}|\b(${OPTIONS})=(${TEXT}|[\w.$@-]*[\w$])?|\bidColumn\b`, 'g');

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
  return /^[\w.@-]+$/.test(text)
    ? text
    : `'${text.replaceAll("'", String.raw`'\''`).replace(/\p{Cc}/gu, ' ')}'`;
}
