import { createReadStream, createWriteStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { Compile } from 'typebox/schema';
import { Header, type History, Operation } from './history.js';

const FORMAT = 'roomstream-history';
/** Raise this with any change to history.ts that an older release would misread, and keep reading the old. */
const VERSION = 3;

/** NDJSON: a header that counts the operations, then one a line. */
export async function saveHistory(path: string, { operations, ...header }: History): Promise<void> {
  function* text() {
    yield `${JSON.stringify({ format: FORMAT, version: VERSION, operations: operations.length, ...header })}\n`;
    for (let index = 0; index < operations.length; index += 1000) {
      yield operations
        .slice(index, index + 1000)
        .map((operation) => `${JSON.stringify(operation)}\n`)
        .join('');
    }
  }
  await pipeline(text, createWriteStream(path));
}

export async function loadHistory(path: string): Promise<History> {
  const [headers, operations] = [Compile(Header), Compile(Operation)];
  const input = createReadStream(path);
  let history: History | undefined;
  let expected: unknown;
  let number = 0;
  try {
    for await (const line of createInterface({ input, crlfDelay: Infinity })) {
      number++;
      if (!line.trim()) continue;
      const value = parse(line);
      if (history) {
        if (!operations.Check(value) || !history.rooms[value.room] || value.end < value.start)
          throw new Error(`Line ${number} of ${path} is not an operation.`);
        history.operations.push(value);
        continue;
      }
      const { format, version, operations: count, ...header } = (value ?? {}) as Record<string, unknown>;
      if (format !== FORMAT) break;
      // Each version only adds to the one before, but for the outcome that `parse` renames.
      if (version !== 1 && version !== 2 && version !== VERSION)
        throw new Error(
          `${path} is a version ${version} history, and this release reads versions 1 to ${VERSION}.`,
        );
      if (!headers.Check(header)) throw new Error(`The header of ${path} is damaged.`);
      history = { ...header, operations: [] };
      expected = count;
    }
  } finally {
    input.destroy();
  }
  if (!history) throw new Error(`${path} is not a history that verify --save wrote.`);
  // A missing write would look like a server that makes revisions up.
  if (history.operations.length !== expected)
    throw new Error(`${path} holds ${history.operations.length} of its ${expected} operations.`);
  return history;
}

function parse(line: string): unknown {
  try {
    const value = JSON.parse(line.trim());
    // Version 2 had an outcome of its own for a feature that the server refused.
    return value.outcome === 'unsupported' ? { ...value, outcome: 'failed' } : value;
  } catch {
    return undefined;
  }
}
