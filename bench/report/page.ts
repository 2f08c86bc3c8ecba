import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { join } from 'node:path';
import { postgresPrograms } from '../../test/support/postgres-cluster.js';
import { installed } from '../lab.js';
import type { Row } from '../scenario.js';
import { plot } from './plot.js';
import { tables } from './table.js';

const PAGE = new URL('../../docs/performance.md', import.meta.url);
const PLOT = new URL('../../docs/images/performance.svg', import.meta.url);
const [BEGIN, END] = ['<!-- results: written by npm run bench -->', '<!-- end of results -->'];

function machine(): string {
  const program = (path: string) => /\d+(\.\d+)+/.exec(execFileSync(path, ['--version']).toString())?.[0];
  const library = (name: string) => createRequire(import.meta.url)(`${name}/package.json`).version;
  const versions = [
    `Node ${process.versions.node}`,
    `Fastify ${library('fastify')}`,
    `Redis ${program(installed('redis-server', 'redis-server'))}`,
    `ioredis ${library('ioredis')}`,
    `etcd ${program(installed('etcd', 'etcd-server'))}`,
    `PostgreSQL ${program(join(postgresPrograms as string, 'postgres'))}`,
    `pg ${library('pg')}`,
  ];
  const hardware = `${availableParallelism()} cores (${cpus()[0]?.model}) and ${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `Measured on ${type()} with ${hardware}, shared by the servers and the load. ${versions.join(', ')}.`;
}

/** Puts `results` between the page's two marks, and leaves the rest of it alone. */
export function withResults(page: string, results: string): string {
  const [begin, end] = [page.indexOf(BEGIN), page.indexOf(END)];
  if (begin < 0 || end < begin) throw new Error(`the page needs ${BEGIN} and then ${END}`);
  return `${page.slice(0, begin)}${BEGIN}\n\n${results}\n\n${page.slice(end)}`;
}

export function writePage(rows: Row[]) {
  const picture = '![Each ratio beside its target](images/performance.svg)';
  const results = [machine(), picture, tables(rows)].join('\n\n');
  writeFileSync(PAGE, withResults(readFileSync(PAGE, 'utf8'), results));
  mkdirSync(new URL('.', PLOT), { recursive: true });
  writeFileSync(PLOT, plot(rows));
}
