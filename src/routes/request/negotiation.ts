import type { FastifyRequest } from 'fastify';
import Negotiator from 'negotiator';

/** The media types that ask for each format. */
const MEDIA_TYPES = {
  json: ['application/json'],
  ndjson: ['application/x-ndjson', 'application/ndjson', 'application/jsonl'],
  csv: ['text/csv'],
  sse: ['text/event-stream'],
};

export type FormatName = keyof typeof MEDIA_TYPES;

/** No format here has variants, and the library would refuse `text/csv` to `text/csv;charset=utf-8`. */
const PARAMETERS_BUT_WEIGHT = /;(?!\s*q=)[^;,]*/gi;

/** The format that `format=` names, else the offer that `Accept` likes best, else the first offer. */
export function formatAsked<Offer extends FormatName>(
  { query, headers }: { readonly query: { readonly format?: Offer } } & Pick<FastifyRequest, 'headers'>,
  offers: readonly [Offer, ...Offer[]],
): Offer {
  if (query.format) return query.format;
  if (headers.accept === undefined || headers.accept === '*/*') return offers[0];
  const accept = headers.accept.replace(PARAMETERS_BUT_WEIGHT, '');
  const best = new Negotiator({ headers: { accept } }).mediaType(offers.flatMap((name) => MEDIA_TYPES[name]));
  return offers.find((name) => best && MEDIA_TYPES[name].includes(best)) ?? offers[0];
}

export function acceptsGzip({ headers }: FastifyRequest): boolean {
  return new Negotiator({ headers }).encoding(['gzip', 'identity']) === 'gzip';
}
