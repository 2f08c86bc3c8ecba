// What the schemas of queries and replies are built from. None of it is a schema of the OpenAPI document.
import { flag, Optional, oneOf, whole } from '../../../calls/fields.js';

export * from '../../../calls/fields.js';

export const Count = whole("The room's head count.");
export const Changed = flag('False when the write changed no occupant and took no revision.');

export const summary = { summary: Optional(flag('End NDJSON with a summary line.')) };
export const format = <const Name extends string>(...names: Name[]) => ({
  format: Optional(oneOf(names, "The reply's format, whatever `Accept` says.")),
});
