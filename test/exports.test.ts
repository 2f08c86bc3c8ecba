import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), 'utf8');
const { exports, bin } = JSON.parse(read('package.json'));

/** The names that a declaration file exports, types among them. */
function declaredIn(path) {
  const text = read(path);
  expect(text).not.toMatch(/^export \* from/m);
  const listed = [...text.matchAll(/^export (?:type )?\{(.+?)\}/gms)].flatMap(([, names]) =>
    names.split(','),
  );
  const alone = [...text.matchAll(/^export (?:declare )?(?:\* as|\w+) (\w+)/gm)].map(([, name]) => name);
  return [...listed.flatMap((name) => /\w+$/.exec(name.trim()) ?? []), ...alone].sort();
}

/** Without those marked `@internal`, which the build leaves out. */
function membersOf(path, name) {
  const [body] = RegExp(`^export declare class ${name}\\b.*?^\\}`, 'ms').exec(read(path));
  return [...body.matchAll(/^ {4}(?:(?:readonly|static|get) )*(?!private)(\w+)[(<:?]/gm)].map(
    ([, member]) => member,
  );
}

it('what is public changes only on purpose', async () => {
  const surface = { bin: Object.keys(bin) };
  for (const [entry, { types, default: code }] of Object.entries(exports)) {
    const name = `roomstream${entry.slice(1)}`;
    surface[name] = code
      ? {
          values: Object.keys(await import(new URL(`../${code}`, import.meta.url).href)).sort(),
          declared: declaredIn(types),
        }
      : {};
  }
  surface.Collectors = Object.keys((await import('../dist/stream/index.js')).Collectors).sort();
  surface.Rooms = membersOf('dist/embedded/rooms.d.ts', 'Rooms');
  surface.Room = [
    ...new Set([
      ...membersOf('dist/embedded/primitives.d.ts', 'RoomPrimitives'),
      ...membersOf('dist/embedded/embedded-room.d.ts', 'EmbeddedRoom'),
    ]),
  ].sort();
  surface.Snapshot = membersOf('dist/embedded/room-snapshot.d.ts', 'RoomSnapshot');
  await expect(`${JSON.stringify(surface, null, 2)}\n`).toMatchFileSnapshot('fixtures/exports.json');
});
