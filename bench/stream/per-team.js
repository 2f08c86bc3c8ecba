import { Collectors } from 'roomstream/stream';

/** The job of the file benchmark: how many occupants each team has. */
export default {
  collector: Collectors.groupingBy((occupant) => occupant.data.team, Collectors.counting()),
};
