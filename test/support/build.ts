import { spawnSync } from 'node:child_process';

/** Tests run the real command and the store's worker thread, and both start from `dist`. */
export default function build() {
  // Type errors are `npm run typecheck`'s to report; the compiler writes its output regardless.
  const { error } = spawnSync('npm', ['run', '--silent', 'build'], { stdio: 'ignore' });
  if (error) throw error;
}
