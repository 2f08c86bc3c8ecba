import { expect, test } from 'vitest';
import { runChaos } from '../../support/postgres-chaos.js';
import { postgresPrograms } from '../../support/postgres-cluster.js';
import { lacking } from '../../support/programs.js';

test.skipIf(lacking('The PostgreSQL server', postgresPrograms, 'verify under faults'))(
  'verify finds no violation over three nodes that are killed, frozen and cut off, and whose database crashes',
  async () => {
    const { report, faults, webhook } = await runChaos({ seconds: 1, seed: 1 });
    expect(report).toMatchObject({ result: 'held', violations: [], doubts: [] });
    expect(Object.values(faults)).not.toContain(0);
    expect(report.untested).toEqual({});
    expect(webhook.faults).toEqual([]);
    expect(webhook.writes).toBeGreaterThan(0);
  },
  240_000,
);
