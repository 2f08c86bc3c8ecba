import type { History } from '../history.js';
import { GUARANTEES, type Verdict } from '../judge.js';
import { count, errorsOf, groupRequests, latencyOf, milliseconds } from './figures.js';
import {
  describeExample,
  describeOperation,
  describeRun,
  describeSubject,
  headline,
  statusOf,
} from './wording.js';

export function textReport(history: History, verdict: Verdict): string {
  const { anomalies, example, overlapping, violations, doubts } = verdict;
  const latencies = groupRequests(history).map(([name, operations]) => {
    const { count: requests, errors, perSecond, p50, p99 } = latencyOf(operations, history);
    return [name, count(requests), count(errors), perSecond.toFixed(1), milliseconds(p50), milliseconds(p99)];
  });
  const errors = Object.entries(errorsOf(history)).map(([code, times]) => `${count(times)} ${code}`);
  const paragraphs = [
    [describeSubject(history), describeRun(history)],
    table([['operation', 'count', 'errors', 'per second', 'p50 ms', 'p99 ms'], ...latencies], 1),
    errors.length ? [`Errors: ${errors.join(', ')}.`] : [],
    table(
      GUARANTEES.map((name) => [name, ...Object.values(statusOf(name, verdict))]),
      3,
    ),
    [
      'Lists of people who were never together, among those that overlapped a write:',
      `  streams    ${count(anomalies.stream.length)} of ${count(overlapping.stream)} (permitted)`,
      `  snapshots  ${count(anomalies.snapshot.length)} of ${count(overlapping.snapshot)} (must be 0)`,
      ...(example ? describeExample(example) : []).map((sentence) => `  ${sentence}`),
    ],
    ...violations.map(({ guarantee, message, operations }) => [
      `${guarantee}, in ${history.rooms[operations[0].room]?.name}: ${message}`,
      ...operations.map((operation) => `  ${describeOperation(operation, history)}`),
    ]),
    [headline(verdict), ...doubts],
  ];
  // Ids and codes come from the server under test, and must not steer the terminal.
  const printable = (line: string) => `${line.replace(/\p{Cc}/gu, '\ufffd')}\n`;
  return paragraphs
    .filter((lines) => lines.length)
    .map((lines) => lines.map(printable).join(''))
    .join('\n');
}

/** The first `left` columns are set to the left and the others to the right. */
function table(rows: string[][], left: number): string[] {
  const width = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const pad = (cell: string, column: number) => cell[column < left ? 'padEnd' : 'padStart'](width(column));
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}
