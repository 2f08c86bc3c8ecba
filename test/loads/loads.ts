import { idleFeeds, resumingFeeds, stalledFeeds } from './feeds.js';
import { KEPT_FOR_CLIENTS } from './kept-for-clients.js';
import { outage, restart } from './mass-expiry.js';
import { paging, visitors } from './past.js';
import { hotRoom, refusedRenewals, roomLimit } from './residency.js';
import type { Load } from './trial.js';

export const LOADS: Load[] = [
  restart,
  resumingFeeds,
  visitors,
  outage,
  idleFeeds,
  roomLimit,
  refusedRenewals,
  hotRoom,
  paging,
  stalledFeeds,
  ...KEPT_FOR_CLIENTS,
];
