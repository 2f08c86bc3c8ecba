import static java.util.stream.Collectors.*;

import java.io.*;
import java.util.*;
import java.util.function.Predicate;
import java.util.stream.*;

/**
 * The JDK's half of jdk.slow.test.ts. It reads one pipeline a line, as steps like "limit:3", and answers with
 * the result, how many elements were read from the source, and how many times the stream was closed.
 * Lines that start with "//24" need gatherers, and the test switches them on for JDK 24 or later.
 */
public class Driver {
  public static void main(String[] args) {
    var out = new PrintWriter(System.out);
    new BufferedReader(new InputStreamReader(System.in)).lines().forEach(line -> out.println(run(line.split(" "))));
    out.flush();
  }

  static String run(String[] steps) {
    int[] reads = {0}, closes = {0};
    var stream = source(name(steps[0]), number(steps[0])).peek(x -> reads[0]++).onClose(() -> closes[0]++);
    int at = 1;
    for (; !steps[at].equals("|"); at++) stream = stage(stream, name(steps[at]), number(steps[at]));
    String result;
    try (var last = stream) {
      result = show(terminal(last, new ArrayDeque<>(Arrays.asList(steps).subList(at + 1, steps.length))));
    } catch (IllegalStateException failure) {
      if (!failure.getMessage().startsWith("Duplicate key")) throw failure;
      result = "duplicate " + failure.getMessage().split(" ")[2];
    }
    return "[" + quoted(result) + "," + reads[0] + "," + closes[0] + "]";
  }

  static String name(String step) { return step.split(":")[0]; }
  static int number(String step) { return Integer.parseInt(step.split(":")[1]); }
  static String quoted(String text) { return '"' + text + '"'; }
  static int scatter(int x) { return (x * 37 + 11) % 101; }
  static int hash(int a, int b) { return (a * 31 + b) % 9973; }
  static int digest(List<Integer> window) { return window.stream().reduce(1, Driver::hash); }
  static Predicate<Integer> below(int n) { return x -> x < n * 12; }
  static Comparator<Integer> byRemainder(int n) { return Comparator.comparingInt(x -> x % (n + 1)); }

  static Stream<Integer> source(String name, int n) {
    return switch (name) {
      case "list" -> IntStream.range(0, n).mapToObj(Driver::scatter).toList().stream();
      case "range" -> IntStream.range(0, n).boxed();
      case "iterate" -> Stream.iterate(0, x -> x < n, x -> x + 3);
      case "concat" -> Stream.concat(Stream.of(5, 5), source("list", n));
      default -> throw new IllegalArgumentException(name);
    };
  }

  static Stream<Integer> stage(Stream<Integer> s, String name, int n) {
    return switch (name) {
      case "filter" -> s.filter(x -> x % (n + 2) != 0);
      case "map" -> s.map(x -> scatter(x + n));
      case "flatMap" -> s.flatMap(x -> x % 5 == 0 ? null : Stream.of(x, n, x + 1).limit(x % 4));
      case "distinct" -> s.distinct();
      case "sorted" -> s.sorted();
      case "sortedBy" -> s.sorted(byRemainder(n));
      case "sortedTwice" -> s.sorted(byRemainder(n).thenComparing(x -> x % 3, Comparator.reverseOrder()).reversed());
      case "nullsFirst" -> s.sorted(Comparator.comparing(x -> x % 4 == 0 ? null : x % (n + 1), Comparator.<Integer>nullsFirst(Comparator.naturalOrder())));
      case "nullsLast" -> s.sorted(Comparator.comparing(x -> x % 4 == 0 ? null : x, Comparator.nullsLast(byRemainder(n)).reversed()));
      case "mapMulti" -> s.<Integer>mapMulti((x, push) -> { for (int i = 0; i < x % 3; i++) push.accept(x + i * n); });
      //24 case "windowFixed" -> s.gather(Gatherers.windowFixed(n + 1)).map(Driver::digest);
      //24 case "windowSliding" -> s.gather(Gatherers.windowSliding(n + 1)).map(Driver::digest);
      //24 case "fold" -> s.gather(Gatherers.fold(() -> n, Driver::hash));
      //24 case "scan" -> s.gather(Gatherers.scan(() -> n, Driver::hash));
      //24 case "andThen" -> s.gather(Gatherers.<Integer, Integer>scan(() -> n, Driver::hash).andThen(Gatherers.windowFixed(2))).map(Driver::digest);
      //24 case "mapConcurrent" -> s.gather(Gatherers.mapConcurrent(n + 1, Driver::scatter));
      //24 case "ownGatherer" -> s.gather(Gatherer.<Integer, int[], Integer>ofSequential(() -> new int[1],
      //24     (sum, x, out) -> sum[0] < n * 60 && (sum[0] += x) < n * 60 && out.push(x), (sum, out) -> out.push(sum[0])));
      case "skip" -> s.skip(n);
      case "limit" -> s.limit(n);
      case "limitFar" -> s.limit(n * 200 + 1);
      case "takeWhile" -> s.takeWhile(below(n));
      case "dropWhile" -> s.dropWhile(below(n));
      default -> throw new IllegalArgumentException(name);
    };
  }

  static Object terminal(Stream<Integer> s, Deque<String> steps) {
    String step = steps.pop();
    int n = number(step);
    return switch (name(step)) {
      case "toList" -> s.toList();
      case "toArray" -> Arrays.asList(s.toArray(Integer[]::new));
      case "intoArray" -> Arrays.asList(s.toList().toArray(Collections.nCopies(n, -1).toArray(Integer[]::new)));
      case "count" -> s.count();
      case "min" -> s.min(byRemainder(n));
      case "max" -> s.max(byRemainder(n));
      case "findFirst" -> s.findFirst();
      case "findAny" -> s.findAny();
      case "sum" -> s.mapToLong(x -> x - n).sum();
      case "average" -> s.mapToInt(x -> x - n).average().stream().boxed().findFirst();
      case "toMap" -> s.collect(toMap(x -> x % (n + 1), x -> x, Driver::hash));
      case "toCollection" -> s.collect(toCollection(HashSet::new));
      case "anyMatch" -> s.anyMatch(below(n));
      case "allMatch" -> s.allMatch(below(n));
      case "noneMatch" -> s.noneMatch(below(n));
      case "reduce" -> s.reduce(Driver::hash);
      case "reduceFrom" -> s.reduce(n, Driver::hash);
      case "collect" -> s.collect(collector(steps));
      default -> throw new IllegalArgumentException(step);
    };
  }

  static Collector<Integer, ?, ?> collector(Deque<String> steps) {
    String step = steps.pop();
    int n = number(step);
    return switch (name(step)) {
      case "toList" -> toList();
      case "toUnmodifiableList" -> toUnmodifiableList();
      case "toSet" -> toSet();
      case "toMap" -> toMap(x -> x % (n * 9 + 1), x -> x);
      case "toMapMerging" -> toMap(x -> x % (n + 1), x -> x, (a, b) -> a - b);
      case "counting" -> counting();
      case "summing" -> summingInt(x -> x - n);
      case "averaging" -> averagingInt(x -> x - n);
      case "summarizing" -> collectingAndThen(summarizingDouble((Integer x) -> x / 4.0),
          t -> List.of(t.getCount(), t.getSum(), t.getMin(), t.getMax(), t.getAverage()));
      case "minBy" -> minBy(byRemainder(n));
      case "maxBy" -> maxBy(byRemainder(n));
      case "joining" -> mapping(String::valueOf, joining("-", "<", ">"));
      case "reducing" -> reducing(n, x -> x + 1, Driver::hash);
      case "mapping" -> mapping(x -> scatter(x + n), collector(steps));
      case "filtering" -> filtering(below(n), collector(steps));
      case "flatMapping" -> flatMapping(x -> x % 5 == 0 ? null : Stream.of(x, n), collector(steps));
      case "groupingBy" -> groupingBy(x -> x % (n + 1), collector(steps));
      case "partitioningBy" -> partitioningBy(below(n), collector(steps));
      case "teeing" -> teeing(counting(), collector(steps), (a, b) -> List.of(a, b));
      default -> throw new IllegalArgumentException(step);
    };
  }

  /** Sets and maps are sorted, since the JDK's have no order. Fractions are shown in millionths. */
  static String show(Object value) {
    if (value instanceof Optional<?> optional) return optional.map(Driver::show).orElse("undefined");
    if (value instanceof Double x && Double.isFinite(x)) return "" + Math.round(x * 1e6) + "e-6";
    if (value instanceof Number x && !(x instanceof Double)) return show(x.doubleValue());
    if (value instanceof Map.Entry<?, ?> entry) return show(List.of(entry.getKey(), entry.getValue()));
    if (value instanceof Map<?, ?> map) return show(map.entrySet());
    if (value instanceof Set<?> set) return set.stream().map(Driver::show).sorted().collect(joining(",", "{", "}"));
    if (value instanceof List<?> list) return list.stream().map(Driver::show).collect(joining(",", "[", "]"));
    return String.valueOf(value);
  }
}
