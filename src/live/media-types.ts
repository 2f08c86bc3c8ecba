export const MEDIA_TYPES = {
  ndjson: 'application/x-ndjson',
  json: 'application/json',
  csv: 'text/csv',
} as const;

export type Format = keyof typeof MEDIA_TYPES;
