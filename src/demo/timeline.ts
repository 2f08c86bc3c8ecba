import type { Reading, Scene } from './scene.js';

/** The scene in words. Every name after "is told" or "listed" is one that the server sent. */
export function timeline({ crowd, stream, snapshot, met }: Scene): string {
  const listed = ({ names }: Reading) => names.join(', ');
  return `Who is in the room? There are two honest answers.

  1. Brett, Chris and Dana enter. So does a crowd of ${crowd.toLocaleString('en-US')}, to make the list long.
  2. One reader opens the stream, is told "${stream.first}", and stops to think.
     Another opens a snapshot, is told "${snapshot.first}", and stops too.
  3. Dana leaves.
  4. Ashley enters. Neither reader holds anyone up.
  5. Both read on to the end. Crowd aside:

       the stream listed     ${listed(stream)}
       the snapshot listed   ${listed(snapshot)}

Were Dana and Ashley ever in the room together? The room's history says ${met ? 'yes' : 'no'}.

The stream is weakly consistent: it tells who was here at some time while you looked.
It is lazy and holds no lock, so it can list people who never met. Its summary line
admits that the room changed ${stream.revisionsSpanned} times while it was read.

The snapshot tells who was here together, at one instant, however slowly you read it.
`;
}

/** What in the scene a correct server could not have said. */
export function faultIn({ stream, snapshot, met }: Scene): string | undefined {
  if (snapshot.names.join() !== 'Dana,Brett,Chris') return 'the snapshot is not the room as it was';
  if (stream.names.join() !== 'Dana,Brett,Chris,Ashley')
    return 'the stream did not list each of the four once';
  return met ? 'the history has Dana and Ashley together' : undefined;
}
