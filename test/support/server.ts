import { type ServiceOptions, startService } from '../../src/cli/service.js';

/** The real service on a free loopback port, in this process. The memory store unless one is given. */
export async function startServer(options: Partial<ServiceOptions> = {}) {
  const service = await startService({
    store: 'memory',
    port: 0,
    logLevel: 'silent',
    stopSeconds: 1,
    ...options,
  });
  return { ...service, close: service.stop };
}
