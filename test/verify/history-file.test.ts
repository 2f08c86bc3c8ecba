import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';
import { loadHistory, saveHistory } from '../../src/verify/history-file.js';
import { GUARANTEES, judge } from '../../src/verify/judge.js';
import { simulate } from './simulation.js';

const directory = await mkdtemp(join(tmpdir(), 'roomstream-history-'));
afterAll(() => rm(directory, { recursive: true }));
const file = join(directory, 'history.ndjson');
const history = simulate({ seed: 1, operations: 2500, flaky: 20 });

async function loadEdited(edit) {
  await saveHistory(file, history);
  await writeFile(file, edit(await readFile(file, 'utf8')));
  return loadHistory(file);
}

test('a history comes back as it was saved, also from an editor that adds CRLF and a byte-order mark', async () => {
  expect(await loadEdited((text) => text)).toEqual(history);
  expect(await loadEdited((text) => `\ufeff${text.replaceAll('\n', '\r\n')}\r\n`)).toEqual(history);
});

const judgeSaved = async (name) => judge(await loadHistory(fileURLToPath(new URL(name, import.meta.url))));
const casesOf = ({ guarantees }) => GUARANTEES.map((name) => guarantees[name].checked);

test('a version 1 history, saved from a real run, gets the judgement that its release gave', async () => {
  const verdict = await judgeSaved('history-v1.ndjson');
  expect([verdict.result, verdict.anomalies.stream.map(({ list }) => list.number)]).toEqual([
    'held',
    [22, 45],
  ]);
  expect(casesOf(verdict).slice(0, 9)).toEqual([36, 6, 22, 7, 7, 7, 19, 0, 3]);
  expect(verdict.untested.socket).toBe('this history does not ask for it');
});

test('so does a version 2 history', async () => {
  const verdict = await judgeSaved('history-v2.ndjson');
  expect(verdict.result).toBe('held');
  expect(casesOf(verdict).slice(0, 16)).toEqual([16, 5, 21, 4, 4, 4, 9, 0, 2, 2, 2, 5, 3, 6, 1, 4]);
});

test('and a version 3 history', async () => {
  const verdict = await judgeSaved('history-v3.ndjson');
  expect(verdict.result).toBe('held');
  expect(casesOf(verdict).slice(0, 18)).toEqual([25, 5, 28, 7, 7, 7, 16, 0, 2, 2, 2, 12, 5, 6, 1, 11, 1, 1]);
});

test('a refusal that version 2 excused is read as a failure', async () => {
  const asVersion2 = (text) => text.replace('"version":3', '"version":2').replace('"ok"', '"unsupported"');
  const { operations } = await loadEdited(asVersion2);
  expect(operations[history.operations.findIndex(({ outcome }) => outcome === 'ok')].outcome).toBe('failed');
});

test.each([
  ['an empty file', () => '', /is not a history/],
  ['another kind of file', () => 'id,team\ndana,red\n', /is not a history/],
  [
    'a later version',
    (text) => text.replace('"version":3', '"version":4'),
    /version 4 history.*reads versions 1 to 3/,
  ],
  ['a damaged header', (text) => text.replace('"rooms"', '"moors"'), /header of .* is damaged/],
  ['a missing line', (text) => text.replace(/[^\n]+\n$/, ''), /holds 2499 of its 2500 operations/],
  ['half a line', (text) => text.slice(0, -20), /Line 2501 of .* is not an operation/],
  ['an unknown room', (text) => text.replace('"room":0', '"room":9'), /Line 2 of/],
  ['a time that is text', (text) => text.replace(/"start":\d+/, '"start":"soon"'), /Line 2 of/],
])('%s is refused with the cause', async (_, edit, message) => {
  await expect(loadEdited(edit)).rejects.toThrow(message);
});
