import { execSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setUp() {
  // Every test runs the code in `dist`.
  execSync('npm run --silent build', { stdio: 'inherit' });
  // Quick files share their modules, whose `afterAll` then tidies up after the first file only.
  const directory = mkdtempSync(join(tmpdir(), 'roomstream-tests-'));
  // PostgreSQL and nginx run as another user when the tests run as root.
  chmodSync(directory, 0o711);
  process.env.TMPDIR = directory;
  return () => rmSync(directory, { recursive: true, force: true });
}
