export const SLICE_MS = 2;

/**
 * Shares the event loop during long work. Awaiting a settled promise lets no socket or timer run,
 * so a loop over chunks does `if (pace.due) await pace.rest()` between them.
 */
export class Pace {
  #until = performance.now() + SLICE_MS;

  get due(): boolean {
    return performance.now() >= this.#until;
  }

  async rest(): Promise<void> {
    await new Promise((resume) => (globalThis.setImmediate ?? setTimeout)(resume));
    this.#until = performance.now() + SLICE_MS;
  }
}
