import { isMainThread } from 'node:worker_threads';
import { Collectors as C, Stream } from '../../../dist/stream/index.js';

export class Refusal extends Error {
  code = 'refused';
  retry = () => {};
}

const failFrom = (least, make) => (x) => {
  if (x >= least) throw make(x);
  return x;
};
const mapping = (mapper) => ({ stages: (s) => s.map(mapper), collector: C.toList() });

export const jobs = {
  numbered: () => ({ parse: (text, line) => `${line}:${text}`, maxLineLength: 5, collector: C.toList() }),
  list: () => ({ collector: C.toList() }),
  everything: () => ({
    stages: (s) =>
      s
        .filter((x) => x % 5)
        .toAsync()
        .parallel(2)
        .flatMap(async (x) => [x, x + 1]),
    collector: C.groupingBy(
      (x) => x % 3,
      C.teeing(
        C.partitioningBy((x) => x > 50, C.teeing(C.summarizing(), C.summing(BigInt), Array.of)),
        C.teeing(C.joining(), C.teeing(C.maxBy(), C.toSet(), Array.of), Array.of),
        Array.of,
      ),
    ),
  }),
  unique: () => ({ collector: C.toMap(String, String) }),
  refusing: () => mapping(failFrom(30, (x) => new Refusal(`No ${x}`))),
  throwingText: () => mapping(failFrom(30, String)),
  endless: () => mapping(() => Stream.generate(Math.random).count()),
  exiting: () => mapping(() => process.exit(3)),
  unloadable: () => (isMainThread ? jobs.list() : JSON.parse('{')),
  instances: () => mapping(() => new URL('file:///')),
  functions: () => mapping(() => String),
  limited: () => ({ stages: (s) => s.limit(3), collector: C.toList() }),
  replaced: () => ({ stages: (s) => Stream.concat([1], s), collector: C.toList() }),
  none: () => ({}),
};

export default (name) => jobs[name]();
