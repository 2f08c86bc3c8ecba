/** The one of `offers` that an `Accept` or `Accept-Encoding` header names and likes best, if it names any. */
export function preferred<Offer extends string>(
  header: string | undefined,
  offers: readonly Offer[],
): Offer | undefined {
  if (header === undefined || header === '*/*') return undefined;
  let best: Offer | undefined;
  let bestWeight = 0;
  for (const choice of header.toLowerCase().split(',')) {
    const name = choice.split(';', 1)[0]?.trim() as Offer;
    const weight = Number(/;\s*q=([\d.]+)/.exec(choice)?.[1] ?? 1);
    if (weight > bestWeight && offers.includes(name)) [best, bestWeight] = [name, weight];
  }
  return best;
}

/** Whether an `If-None-Match` header names `etag`. Proxies that compress make tags weak, so those count. */
export function matchesTag(header: string | undefined, etag: string): boolean {
  return header?.split(',').some((tag) => ['*', etag].includes(tag.trim().replace(/^W\//, ''))) ?? false;
}
