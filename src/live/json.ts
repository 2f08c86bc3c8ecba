export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** What the server would receive, and safe from the caller's later changes. */
export function copyJson(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value) ?? 'null');
}

export function sameJson(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return a === b;
  const members = Object.entries(a);
  return (
    Array.isArray(a) === Array.isArray(b) &&
    members.length === Object.keys(b).length &&
    members.every(([key, value]) => Object.hasOwn(b, key) && sameJson(value, (b as JsonObject)[key]))
  );
}

/** Applies a JSON merge patch (RFC 7386), and changes neither argument. */
export function applyPatch(target: unknown, patch: JsonObject): JsonObject {
  const members = membersOf(target);
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) members.delete(key);
    else members.set(key, isObject(value) ? applyPatch(members.get(key), value) : value);
  }
  return Object.fromEntries(members);
}

/**
 * One merge patch that does what `patches` do in turn. A merge patch cannot say "replace this object", which
 * is what `{cursor: null}` and then `{cursor: {x: 1}}` do. So it names each member that the object has in
 * `data` and removes it. `needsData` says that this happened, so that the patch is right only for that data.
 */
export function combinePatches(patches: readonly JsonObject[], data: unknown) {
  let needsData = false;
  function combine(first: JsonObject, second: JsonObject, target: unknown): JsonObject {
    const members = membersOf(first);
    for (const [key, value] of Object.entries(second)) {
      let earlier = members.get(key);
      if (earlier === undefined || !isObject(value)) {
        members.set(key, value);
        continue;
      }
      const current = membersOf(target).get(key);
      if (!isObject(earlier)) {
        needsData = true;
        earlier = Object.fromEntries([...membersOf(current).keys()].map((name) => [name, null]));
      }
      members.set(key, combine(earlier as JsonObject, value, current));
    }
    return Object.fromEntries(members);
  }
  const patch = patches.reduce((first, second) => combine(first, second, data));
  return { patch, needsData };
}

/** In a map, `__proto__` is a key like any other. */
function membersOf(value: unknown): Map<string, unknown> {
  return new Map(isObject(value) ? Object.entries(value) : []);
}
