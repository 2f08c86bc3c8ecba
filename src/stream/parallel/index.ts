export { type ParallelOptions, type ParallelSource, parallelCollect } from './collect.js';
export type { Job } from './job.js';
