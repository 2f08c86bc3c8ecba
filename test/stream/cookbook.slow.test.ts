import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';

const root = new URL('../..', import.meta.url);
const page = readFileSync(new URL('docs/cookbook.md', root), 'utf8');
const [beginning, ...examples] = [...page.matchAll(/^```js\n(.*?)^```/gms)].map((match) => match[1]);
const CLAIM = /^(.+); \/\/ (=>|throws) (.+)$/gm;

// The examples run in order, and may read a file that an earlier one wrote.
const folder = mkdtempSync(join(tmpdir(), 'cookbook-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** Runs an example against the built package, and gives what each commented line came to. */
function run(example) {
  const script = `
    import { inspect } from 'node:util';
    process.chdir(process.argv[1]);
    const report = (line) => line().then(
      (value) => console.log('=>', inspect(value, { breakLength: Infinity })),
      (error) => console.log('throws', String(error)),
    );
    ${beginning}
    ${example.replace(CLAIM, 'await report(async () => ($1));')}`;
  const args = ['--input-type=module', '--eval', script, folder];
  return execFileSync(process.execPath, args, { cwd: root, encoding: 'utf8' }).trimEnd().split('\n');
}

test.each(examples.map((example) => [example.split('\n')[0], example]))('%s', (_first, example) => {
  const claims = [...example.matchAll(CLAIM)].map(([, , kind, text]) =>
    kind === '=>' ? `=> ${text}` : expect.stringMatching(`^throws .*${text}`),
  );
  expect(run(example)).toEqual(claims);
});
