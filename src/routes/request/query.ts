type ForReply = { readonly format?: unknown; readonly summary?: unknown; readonly footer?: unknown };

/** A query without the parameters that only shape the reply. A room refuses what it does not know. */
export function askedOfRoom<Query extends ForReply>({ format, summary, footer, ...asked }: Query) {
  return asked;
}
