import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** What makes a test slow: another process, a browser, a database, or `verify`'s workload. */
const SLOW =
  /^(node:child_process|playwright-core|pg|@photostructure\/sqlite)$|\/src\/(store\/(sqlite|postgres)|verify\/workload\/run)\b/;
/** These need none of that, but each takes seconds: long properties, large rooms or real timers. */
const LONG = [
  'budget/estimates',
  'client/feed',
  'client/list',
  'client/live-room',
  'client/presence',
  'client/socket',
  'client/tokens',
  'client/transport',
  'consistency/tree',
  'doors/parity',
  'doors/removal',
  'formats/fuzz',
  'formats/read-import',
  'query/fuzz',
  'room/feed/results',
  'room/reads',
  'room/simulation/simulation',
  'routes/access/rights',
  'routes/backpressure',
  'routes/changes',
  'routes/cut-lists',
  'routes/socket/access',
  'routes/socket/feeds',
  'store/conformance',
  'stream/parallel/collect',
  'stream/pipeline',
  'verify/simulation',
].map((name) => join('test', `${name}.test.ts`));
/** It lists only the memory store in a quick run, so those who import it stay quick. */
const STORES = join('test', 'support', 'stores.ts');
const IMPORTS = /^(?:import(?! type)|export|\}).* from '(.+)';$/gm;

/** The long test files, and those that import something slow, themselves or through other files of `test/`. */
export function slowFiles() {
  const isSlow = (file: string, seen: Set<string>) => {
    if (seen.has(file) || !file.startsWith('test') || !existsSync(file)) return false;
    seen.add(file);
    return [...readFileSync(file, 'utf8').matchAll(IMPORTS)].some(
      ([, from]) =>
        SLOW.test(from) ||
        (/^\..*\.js$/.test(from) && isSlow(join(dirname(file), from.replace(/js$/, 'ts')), seen)),
    );
  };
  return readdirSync('test', { recursive: true, encoding: 'utf8' })
    .map((name) => join('test', name))
    .filter((file) => file.endsWith('.test.ts') && isSlow(file, new Set([STORES])))
    .concat(LONG);
}

/** Files of a quick run share their modules, whose `afterAll` then tidies up after the first file only. */
export default function shareTemporaryDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'roomstream-quick-'));
  process.env.TMPDIR = directory;
  return () => rmSync(directory, { recursive: true, force: true });
}
