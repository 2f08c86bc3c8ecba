import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { join } from 'node:path';
import { postgresPrograms } from '../../test/support/postgres-cluster.js';
import { findProgram } from '../../test/support/programs.js';
import { Figure } from '../samples.js';
import type { Row } from '../scenario.js';

/** One whole run of a scenario. A row and its peer always come from the same run. */
export interface Result {
  readonly scenario: string;
  readonly machine: string;
  readonly rows: readonly Row[];
}

export function thisMachine(): string {
  const program = (path: string | undefined) =>
    path && /\d+(\.\d+)+/.exec(execFileSync(path, ['--version']).toString())?.[0];
  const library = (name: string) => createRequire(import.meta.url)(`${name}/package.json`).version;
  const versions = Object.entries({
    Node: process.versions.node,
    Fastify: library('fastify'),
    Redis: program(findProgram('redis-server')),
    ioredis: library('ioredis'),
    'Socket.IO': library('socket.io'),
    PostgreSQL: program(postgresPrograms && join(postgresPrograms, 'postgres')),
    pg: library('pg'),
  }).flatMap(([name, version]) => (version ? `${name} ${version}` : []));
  const hardware = `${availableParallelism()} cores (${cpus()[0]?.model}) and ${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `${type()} with ${hardware}, shared by the servers and the load. ${versions.join(', ')}`;
}

/**
 * Puts `result` in place of its scenario's last one, in a file with a line for each. Gives all that the
 * file then holds, in the order of `scenarios`.
 */
export function record(file: string, result: Result, scenarios: readonly string[]): Result[] {
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n').filter(Boolean) : [];
  const known: Result[] = [result, ...lines.map((line) => JSON.parse(line, revived))];
  const results = scenarios.flatMap((name) => known.find(({ scenario }) => scenario === name) ?? []);
  writeFileSync(file, results.map((kept) => `${JSON.stringify(kept)}\n`).join(''));
  return results;
}

function revived(key: string, value: Figure): Figure {
  if (key !== 'ours' && key !== 'peer') return value;
  const figure = new Figure(value.name, value.unit);
  for (const sample of value.values) figure.add(sample);
  return figure;
}
