import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const field = (pid: number, file: string, name: string) =>
  Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/${file}`, 'utf8'))?.[1]);

/** A process's resident memory in MB. */
export const resident = (pid: number) => (field(pid, 'status', 'VmRSS') * 1024) / 1e6;

/** What a process has written to files. */
export const bytesWritten = (pid: number) => field(pid, 'io', 'write_bytes');

/** The CPU time that all of a process's threads have used, in steps of 10 ms. */
export function cpuMilliseconds(pid: number): number {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [user, system] = stat.slice(stat.lastIndexOf(')')).split(' ').slice(12);
  return (Number(user) + Number(system)) * 10;
}

/** Waits, for ten seconds at most, until a process has stopped using the CPU. */
export async function untilIdle(pid: number) {
  for (let tries = 0, used = -1; tries < 200 && used !== cpuMilliseconds(pid); tries++) {
    used = cpuMilliseconds(pid);
    await sleep(50);
  }
}
