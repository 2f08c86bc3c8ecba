import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const KINDS = ['full disk', 'failed read', 'failed sync'] as const;
export type Kind = (typeof KINDS)[number];

const beside = (name: string) => fileURLToPath(new URL(name, import.meta.url));

/** Runs sweep.ts in a process whose disk can be made to fail. Gives its tallies, and rejects if a check fails. */
export async function sweepFaults(scratch: string, flags: string[], onTally = (_: Tally) => {}) {
  const [library, root] = [join(scratch, 'failing-disk.so'), join(scratch, 'disk')];
  execFileSync('gcc', ['-O1', '-shared', '-fPIC', '-o', library, beside('failing-disk.c'), '-ldl']);
  mkdirSync(root);
  writeFileSync(`${root}.plan`, new Int32Array(4));
  const child = spawn(process.execPath, ['--expose-gc', '--import', 'tsx', beside('sweep.ts'), ...flags], {
    // An io_uring would take Node's own calls past the library.
    env: { ...process.env, LD_PRELOAD: library, FAILING_DISK: root, UV_USE_IO_URING: '0' },
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const tallies: Tally[] = [];
  child.on('message', (tally: Tally) => {
    tallies.push(tally);
    onTally(tally);
  });
  const [code, signal] = await once(child, 'close');
  if (code !== 0) throw new Error(`the sweep ended with ${signal ?? `status ${code}`}`);
  return tallies;
}

export interface Tally {
  sweep: string;
  /** Each with a fault that was really met. */
  runs: number;
  /** Calls that failed, as they should. */
  refusals: number;
  /** What went wrong, in the runs where something did. */
  faults: string[];
}

/** The controls of failing-disk.c, inside the process that has it. */
export class FailingDisk {
  readonly root = process.env.FAILING_DISK as string;
  readonly #plan = openSync(`${this.root}.plan`, 'r+');

  /** Fails the `nth` operation of a kind from now, and if `lasting`, all that follow it. */
  fail(kind: Kind, nth: number, lasting: boolean): void {
    writeSync(
      this.#plan,
      Int32Array.of(KINDS.indexOf(kind) + 1, nth, lasting ? 2 ** 31 - 1 : nth, 0),
      0,
      16,
      0,
    );
  }

  mend(): void {
    writeSync(this.#plan, Int32Array.of(0), 0, 4, 0);
  }

  /** Since the last `fail`. */
  get hasFailed(): boolean {
    const plan = new Int32Array(4);
    readSync(this.#plan, plan, 0, 16, 0);
    return plan[3] >= plan[1];
  }
}
