type Labels = Readonly<Record<string, string>>;

/** Counts observations in plain numbers. prom-client's own hashes its labels for each, which a write would feel. */
export class Histogram {
  readonly #bounds: readonly number[];
  readonly #counts: Float64Array;
  #sum = 0;

  constructor(bounds: readonly number[]) {
    this.#bounds = [...bounds, Number.POSITIVE_INFINITY];
    this.#counts = new Float64Array(this.#bounds.length);
  }

  observe(value: number, times = 1): void {
    let bucket = 0;
    while (value > (this.#bounds[bucket] as number)) bucket++;
    (this.#counts[bucket] as number) += times;
    this.#sum += value * times;
  }

  /** In the shape that a prom-client registry asks of a metric. */
  samples(name: string, labels: Labels = {}): Sample[] {
    let count = 0;
    const buckets = this.#bounds.map((bound, bucket) => {
      count += this.#counts[bucket] as number;
      const le = Number.isFinite(bound) ? String(bound) : '+Inf';
      return { metricName: `${name}_bucket`, labels: { ...labels, le }, value: count };
    });
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels, value: this.#sum },
      { metricName: `${name}_count`, labels, value: count },
    ];
  }
}

export interface Sample {
  readonly metricName?: string;
  readonly labels?: Labels;
  readonly value: number;
}
