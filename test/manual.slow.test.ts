import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { bin } from './support/command.js';
import { serve } from './support/http.js';
import { findProgram, lacking } from './support/programs.js';
import { scratchDirectory } from './support/stores.js';

const pages = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(page, 'utf8');

/** The lines of a page's `console` blocks: commands after `$ `, and what they print. */
const transcriptOf = (page) =>
  [...read(page).matchAll(/^```console\n(.*?)^```/gms)].flatMap(([, block]) => block.trimEnd().split('\n'));
const withoutTimes = (lines) =>
  lines
    .filter(Boolean)
    .map((line) => line.replace(/\d{4}-\d\d-\d\d(T[\d:.]+Z)?/g, 'TIME').replace(/^\ufeff|\r$/g, ''));

describe.skipIf(lacking('curl or jq', findProgram('curl') && findProgram('jq'), "the manual's transcripts"))(
  'transcripts',
  () => {
    test.each(pages.filter((page) => transcriptOf(page).length))('%s prints what it shows', async (page) => {
      const { url } = await serve();
      const lines = transcriptOf(page);
      const commands = lines.filter((line) => line.startsWith('$ ')).map((line) => line.slice(2));
      const script = commands
        .join('\necho\n')
        .replaceAll('localhost:3000', new URL(url).host)
        .replaceAll('npx roomstream', `'${process.execPath}' '${bin}'`);
      const options = { cwd: scratchDirectory(), env: { ...process.env, ROOMSTREAM_URL: url } };
      const { stdout } = await promisify(execFile)('bash', ['-eo', 'pipefail', '-c', script], options);
      expect(withoutTimes(stdout.split('\n'))).toEqual(
        withoutTimes(lines.filter((line) => !line.startsWith('$ '))),
      );
    });
  },
);

test.each(pages)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const prose = read(page).replace(/```.*?```|`[^`\n]*`/gs, '');
  const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, file, anchor]) => {
    const path = file ? join(dirname(page), file) : page;
    return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
