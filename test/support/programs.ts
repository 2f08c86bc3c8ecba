import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Where a program is, looking on PATH and then in `elsewhere`. */
export function findProgram(name: string, elsewhere: string[] = []) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', ...elsewhere];
  return folders
    .map((folder) => join(folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/** For `describe.skipIf`: says loudly what goes untested without `needed`. In CI that is a failure. */
export function lacking(needed: string, found: unknown, untested: string) {
  if (found) return false;
  if (process.env.CI) throw new Error(`${needed} is missing, and CI may not skip ${untested}`);
  process.stderr.write(`\n*** SKIPPED: ${untested}, because ${needed} is not installed ***\n\n`);
  return true;
}
