import { Resources } from '../../budget/resources.js';
import type { Versioned } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import { checkMoment } from '../../model/moment.js';
import { invalid } from '../../model/problem.js';
import { parseCriteria } from '../../query/criteria.js';
import { checkRecent, type Log, revisionOf } from '../history/log.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { Versions } from './versions.js';
import { type ReadOptions, View, type ViewParts } from './view.js';

export interface ViewsParts extends ViewParts {
  readonly store: Log;
  readonly versions: Versions;
  readonly writer: { underMutex<Result>(room: ResidentRoom, read: () => Result): Promise<Result> | Result };
}

/** Opens views of rooms, for every door. */
export class Views {
  readonly #parts: ViewsParts;

  constructor(parts: ViewsParts) {
    this.#parts = parts;
  }

  /** Refuses a bad query before it loads anything. */
  open(name: string, options: ReadOptions): Promise<View> {
    const { store, versions, writer, budget, permits, limits } = this.#parts;
    return Resources.build(async (resources) => {
      const { consistency = 'snapshot', wait = true, pastSeconds } = options;
      const criteria = parseCriteria(options, limits);
      const at = checkMoment('at', options.at);
      if (consistency !== 'weak' && consistency !== 'snapshot')
        throw invalid('consistency must be weak or snapshot.');
      if (consistency === 'weak' && at !== undefined)
        throw invalid('at= reads a snapshot, so it cannot go with consistency=weak.');
      if (criteria.length > 0) resources.use(budget.open('reading')).grow(criteria.bytes);
      using _permit = at === undefined ? undefined : permits.take('maxPastReads');

      const room = await versions.holdFresh(name, resources);
      const { erased } = room.state.head;
      let version: Versioned<Entry> | undefined;
      if (at !== undefined) {
        const revision = await revisionOf(store, name, room.state.revision, at);
        if (pastSeconds) await checkRecent(store, name, revision, pastSeconds);
        version = await versions.holdVersion(room, revision, resources);
      } else if (consistency === 'snapshot') {
        const present = () => versions.holdPresent(room, resources);
        version = wait ? await writer.underMutex(room, present) : present();
      }
      return new View(this.#parts, room, version, erased, criteria, resources);
    });
  }
}
