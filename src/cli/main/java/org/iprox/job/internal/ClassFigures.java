package org.iprox.job.internal;

import java.util.Arrays;
import java.util.IntSummaryStatistics;
import java.util.List;
import java.util.function.ToLongBiFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.data.Samples;

/** How a model does on one class. Where the classes are very unequal, the accuracy hides that. */
public record ClassFigures(String name, long samples, double recall, double precision) {
  private static final int UNEQUAL = 5;

  static boolean areUnequal(Samples samples) {
    int[] counts = new int[Math.max(1, samples.classes().size())];
    IntStream.range(0, samples.size()).forEach(index -> counts[samples.label(index)]++);
    IntSummaryStatistics range =
        Arrays.stream(counts).filter(count -> count > 0).summaryStatistics();
    return range.getMax() >= UNEQUAL * range.getMin();
  }

  /** A figure without samples is 0. */
  public static List<ClassFigures> of(
      ToLongBiFunction<Integer, Integer> confusion, List<String> classes) {
    return IntStream.range(0, classes.size())
        .mapToObj(
            own -> {
              long actual =
                  IntStream.range(0, classes.size())
                      .mapToLong(other -> confusion.applyAsLong(own, other))
                      .sum();
              long predicted =
                  IntStream.range(0, classes.size())
                      .mapToLong(other -> confusion.applyAsLong(other, own))
                      .sum();
              double right = (double) confusion.applyAsLong(own, own);
              return new ClassFigures(
                  classes.get(own),
                  actual,
                  right / (double) Math.max(1, actual),
                  right / (double) Math.max(1, predicted));
            })
        .toList();
  }

  public static List<List<Object>> table(List<?> figures) {
    return Stream.concat(
            Stream.of(List.<Object>of("class", "samples", "recall", "precision")),
            figures.stream()
                .map(ClassFigures.class::cast)
                .map(row -> List.<Object>of(row.name, row.samples, row.recall, row.precision)))
        .toList();
  }
}
