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
    /** Runs for each commit before its batch is stored. */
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
    async transact(known, options) {
      const batch = await inner.transact(known, options);
      const commit = async (commits) => {
        for (const commit of commits) await control.before(commit.room, commit);
        control.commits.push(...commits);
        return await batch.commit(commits);
      };
      return { ...batch, commit };
    },
  };
  const store = new Proxy(inner, {
    get: (target, name) =>
      overrides[name] ?? (typeof target[name] === 'function' ? target[name].bind(target) : target[name]),
  });
  return Object.assign(control, { store });
}
