import { type Checker, eachOf, fault, UNJUDGED } from './checker.js';
import { seconds } from './people.js';

/** Every watcher ends with the last value of each live lease, and with none of a lease that has ended. */
export const awareness: Checker = (timeline) =>
  eachOf(timeline.all('awareness'), (script) => {
    const { responsiveness } = timeline;
    const unmet = script.views.find(({ seen, expected }) => seen !== expected);
    if (!unmet) return script.outcome === 'ok' ? undefined : UNJUDGED;
    const { since, until, seen, expected } = unmet;
    // Values that were lost in any trouble come back only when they are next restated.
    if (responsiveness.promptSince(until) > script.start || until - since <= responsiveness.slack)
      return UNJUDGED;
    const message = `After ${seconds(until - since)} a watcher of ${script.id} has ${seen}, and should have ${expected}.`;
    return fault(message, [script], script.id);
  });
