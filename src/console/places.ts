/** The address names the view and what is asked of it, so that a reload or a link shows the same. */
export const TWO_READS = '#two-reads';
export const PEOPLE = '#people';
export const SERVICE = '#service';

const ROOM = '#room/';

/** What the address holds after its `?`. It never holds a token. */
export type Setting = 'find' | 'where' | 'collector' | 'at' | 'person';

export function placeOf(room: string, settings: Partial<Record<Setting, string>> = {}): string {
  const query = String(new URLSearchParams(settings));
  return ROOM + encodeURIComponent(room) + (query && `?${query}`);
}

/** The address without its settings. */
export function currentPlace(): string {
  return location.hash.replace(/\?.*/s, '');
}

export function roomAt(place: string): string | undefined {
  if (!place.startsWith(ROOM)) return undefined;
  const name = place.slice(ROOM.length);
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

const settings = () => new URLSearchParams(location.hash.slice(currentPlace().length));

export function setting(name: Setting): string | undefined {
  return settings().get(name) || undefined;
}

/** Changes the address in place: the view stays, and Back leaves it. */
export function remember(name: Setting, value: string | undefined): void {
  const all = settings();
  if (value) all.set(name, value);
  else all.delete(name);
  const query = String(all);
  history.replaceState(null, '', currentPlace() + (query && `?${query}`));
}
