import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

/** A process's resident memory in MB: now (`VmRSS`) or at its peak (`VmHWM`). */
export function resident(pid: number, field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1]) * 1024) / 1e6;
}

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
