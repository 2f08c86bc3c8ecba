export interface Deadline {
  readonly time: number;
  readonly id: string;
}

/** A binary heap of deadlines, the earliest first, and by id among equal times. */
export class Deadlines {
  readonly #heap: Deadline[] = [];

  add(deadline: Deadline): void {
    const heap = this.#heap;
    let index = heap.length;
    for (
      let parent = (index - 1) >> 1;
      index > 0 && precedes(deadline, heap[parent] as Deadline);
      parent = (index - 1) >> 1
    ) {
      heap[index] = heap[parent] as Deadline;
      index = parent;
    }
    heap[index] = deadline;
  }

  /** Removes the earliest, if it is at or before `time`. */
  takeUpTo(time: number): Deadline | undefined {
    const heap = this.#heap;
    const first = heap[0];
    if (!first || first.time > time) return undefined;
    const last = heap.pop() as Deadline;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1] as Deadline, heap[child] as Deadline)) child++;
      if (!precedes(heap[child] as Deadline, last)) break;
      heap[index] = heap[child] as Deadline;
      index = child;
    }
    if (heap.length > 0) heap[index] = last;
    return first;
  }
}

function precedes(one: Deadline, other: Deadline): boolean {
  return one.time < other.time || (one.time === other.time && one.id < other.id);
}
