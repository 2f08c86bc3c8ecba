import { MemoryStore } from '../../src/store/memory/memory-store.js';

export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

/** A store whose commits a test can count, hold at a gate and fail. Rooms treat it as one on disk. */
export function gatedStore(inner = new MemoryStore()) {
  const control = {
    commits: [],
    loads: 0,
    /** Runs before each commit is stored. */
    before: async (_room, _commit) => {},
    /** Holds the next commit to `room`, or to any, until `release`; with an error, that fails it. */
    hold(room?: string) {
      const [reached, released] = [gate(), gate()];
      let failure: unknown;
      control.before = async (name) => {
        if (room !== undefined && name !== room) return;
        control.before = async () => {};
        reached.open();
        await released.opened;
        if (failure) throw failure;
      };
      const release = (error?: unknown) => {
        failure = error;
        released.open();
      };
      return { reached: reached.opened, release };
    },
  };
  const overrides = {
    inMemory: false,
    fetch(room, known) {
      if (!known) control.loads++;
      return inner.fetch(room, known);
    },
    async begin(room, known) {
      const transaction = await inner.begin(room, known);
      const commit = async (commit) => {
        await control.before(room, commit);
        control.commits.push(commit);
        await transaction.commit(commit);
      };
      return { ...transaction, commit };
    },
  };
  const store = new Proxy(inner, {
    get: (target, name) =>
      overrides[name] ?? (typeof target[name] === 'function' ? target[name].bind(target) : target[name]),
  });
  return Object.assign(control, { store });
}
