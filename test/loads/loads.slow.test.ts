import { expect, test } from 'vitest';
import { postgresPrograms } from '../support/postgres-cluster.js';
import { lacking } from '../support/programs.js';
import { LOADS } from './loads.js';
import { Trial } from './trial.js';

const noPostgres = lacking('The PostgreSQL server', postgresPrograms, 'the loads on PostgreSQL');

for (const load of LOADS) {
  test.skipIf(load.postgres && noPostgres)(`${load.name}: ${load.must}`, async () => {
    const targets = (await Trial.run(load, 'small')).filter(({ must }) => must);
    expect(targets).not.toEqual([]);
    expect(targets.filter(({ missed }) => missed)).toEqual([]);
  });
}
