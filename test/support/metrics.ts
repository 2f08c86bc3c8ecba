/** A server's metrics by series, as in `roomstream_limit_refusals_total{limit="max-feeds"}`. */
export async function scrape(url: string): Promise<Record<string, number>> {
  const lines = (await (await fetch(`${url}/metrics`)).text()).split('\n');
  return Object.fromEntries(
    lines.flatMap((line) => {
      const [, series, value] = /^([^#].*) (\S+)$/.exec(line) ?? [];
      return series ? [[series, Number(value)]] : [];
    }),
  );
}
