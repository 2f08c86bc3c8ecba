import type { Budget } from '../../budget/budget.js';
import type { Permits } from '../../budget/permits.js';
import { Resources } from '../../budget/resources.js';
import type { Limits } from '../../model/limits.js';
import { checkMoment } from '../../model/moment.js';
import type { Versions } from '../read/versions.js';
import type { Retention } from '../store.js';
import { EventStays, type Events } from './event-stays.js';
import { HistoryView, type Span } from './history-view.js';
import type { Log } from './log.js';
import { LoggedStays } from './logged-stays.js';
import { periodOf } from './period.js';

export interface HistoryParts {
  readonly store: Log & Events;
  readonly retention: { readonly current: Retention };
  readonly versions: Versions;
  readonly permits: Permits;
  readonly budget: Budget;
  readonly limits: Limits;
}

/** Opens stretches of rooms' history. */
export class History {
  readonly #parts: HistoryParts;

  constructor(parts: HistoryParts) {
    this.#parts = parts;
  }

  open(name: string, span: Span): Promise<HistoryView> {
    const { store, retention, versions, permits, budget, limits } = this.#parts;
    return Resources.build(async (resources) => {
      const bounds = { start: checkMoment('from', span.from), end: checkMoment('to', span.to) };
      resources.use(permits.take('maxPastReads'));
      const room = await versions.holdFresh(name, resources);
      const { head } = room.state;
      const period = await periodOf(store, name, head, bounds, retention.current.seconds);
      const openStays = async () => {
        const account = resources.use(budget.open('reading'));
        if (head.lastEventAt !== undefined) return new EventStays(store, name, period, head, account);
        return new LoggedStays(
          store,
          name,
          period,
          await versions.holdVersion(room, period.to, resources),
          account,
        );
      };
      return new HistoryView(period, openStays, budget, limits, resources);
    });
  }
}
