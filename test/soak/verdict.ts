export interface Sample {
  second: number;
  heap: number;
  buffers: number;
  resident: number;
  descriptors: number;
  rooms: number;
}

/**
 * How far each may rise, besides a tenth, and still count as level. Memory is in MiB. Idle rooms
 * follow the pace of the load, up to 50 a second kept for 10; leaked ones would come to thousands.
 */
const SLACK = { heap: 2, buffers: 8, resident: 16, descriptors: 8, rooms: 500 };

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The first third of a run is for filling caches and history. The last third is held against the second. */
export function growthIn(samples: Sample[]): string[] {
  const third = Math.floor(samples.length / 3);
  return Object.entries(SLACK).flatMap(([name, slack]) => {
    const [earlier, later] = [samples.slice(-2 * third, -third), samples.slice(-third)].map((part) =>
      median(part.map((sample) => sample[name])),
    );
    return later > earlier * 1.1 + slack
      ? [`${name} grew from ${Math.round(earlier)} to ${Math.round(later)}`]
      : [];
  });
}
