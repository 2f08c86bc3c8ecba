import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { EngineOptions } from './engine.js';

export type Thread = Pick<Worker, 'on' | 'postMessage'>;

/** With `backup`, the thread writes that file and ends. Otherwise it runs the engine. */
export function startThread(options: EngineOptions & { readonly backup?: string }): Thread {
  return new Worker(workerFile(), {
    workerData: options,
    // The process's own flags, such as a loader or --input-type, can stop a worker from starting.
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 12 },
  });
}

function workerFile(): string {
  try {
    return createRequire(import.meta.url).resolve('#sqlite-worker');
  } catch (cause) {
    throw new Error(
      'a data directory needs a file of the roomstream package, which a bundle leaves out; mark "roomstream" ' +
        'as external (esbuild: --external:roomstream, webpack: externals, Next.js: serverExternalPackages)',
      { cause },
    );
  }
}
