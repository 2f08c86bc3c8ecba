/** The address names the view, and never holds anything else. */
export const TWO_READS = '#two-reads';

const ROOM = '#room/';

export const placeOf = (room: string): string => ROOM + encodeURIComponent(room);

export function roomAt(place: string): string | undefined {
  if (!place.startsWith(ROOM)) return undefined;
  const name = place.slice(ROOM.length);
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}
