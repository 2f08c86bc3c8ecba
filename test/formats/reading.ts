import { readFileSync } from 'node:fs';
import { Budget } from '../../src/budget/budget.js';
import { readImport } from '../../src/formats/read-import.js';
import { ImportBatch } from '../../src/model/import-batch.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { Problem } from '../../src/model/problem.js';

export const fixture = (name) => readFileSync(new URL(`../fixtures/import/${name}`, import.meta.url), 'utf8');

/** What every `guests` fixture holds. */
export const GUESTS = {
  '007': { name: 'Zoë Müller', team: 'red', floor: '3', since: '2026-01-05', note: 'Likes tea, not coffee' },
  ashley: {
    name: "Ashley O'Neil",
    team: 'blue',
    floor: '12',
    since: '2026-02-11',
    note: 'First line\nsecond line',
  },
  brett: { name: 'Brett', team: 'red', floor: '1', since: '2026-03-20', note: '' },
  chris: { name: 'Chris €uro', team: 'green', floor: '1250.5', since: '2026-04-01', note: 'Says "hello"' },
};

export const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');

async function* inPieces(file, size) {
  const bytes = Buffer.from(file);
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** Imports text, bytes or a stream of bytes. Gives the report, and each id's data as `room`. */
export async function report(file, { piece = 65_536, limits = {}, ...options } = {}) {
  const body = file[Symbol.asyncIterator] ? file : inPieces(file, piece);
  const all = { ...DEFAULT_LIMITS, ...limits };
  const account = new Budget(all).open();
  const batch = new ImportBatch(account);
  const result = await readImport(body, options, all, batch, account);
  const rows = [...batch.rows()];
  return {
    ...result,
    room: Object.fromEntries(rows.map(({ id, dataText }) => [id, JSON.parse(dataText ?? '{}')])),
  };
}

export const read = async (file, options = {}) => (await report(file, options)).room;

/** The document of the `Problem` that the import must throw. */
export async function refusal(file, options = {}) {
  try {
    await read(file, options);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return { status: error.status, code: error.code, detail: error.message, ...error.members };
  }
  throw new Error('The file was accepted.');
}
