import { type Logger, pino, stdSerializers } from 'pino';

/** Lines for a person on a terminal, and JSON anywhere else. */
export async function createLogger(level: string): Promise<Logger> {
  const options = { level, serializers: { err: describeError } };
  if (!process.stdout.isTTY) return pino(options);
  const { build } = await import('pino-pretty');
  return pino(options, build({ ignore: 'pid,hostname', singleLine: true, sync: true }));
}

/** Only these fields, because a driver may hang its whole connection on an error, password and all. */
function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const { type, message, code, stack } = stdSerializers.err(error);
  return { type, message, code, stack };
}
