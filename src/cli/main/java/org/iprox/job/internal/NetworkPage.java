package org.iprox.job.internal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.data.ChannelOrder;
import org.iprox.data.Samples;
import org.iprox.data.Task;
import org.iprox.export.Compaction;
import org.iprox.internal.HostArray;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.report.internal.Chart;
import org.iprox.report.internal.Page;
import org.iprox.report.internal.Pictures;
import org.iprox.train.TestResult;
import org.iprox.updater.SparsityReport;
import org.iprox.zoo.internal.Scoring;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * The report's sections about a network: where it errs on the test part, and what is left of its
 * layers.
 */
record NetworkPage(Page page, Scoring scoring, Samples test) {
  private static final int MOST_CLASSES = 30;
  private static final int MOST_POINTS = 1000;
  private static final int MISTAKES = 12;
  private static final int STRIDE = 50;
  private static final int MOST_UNITS = 64;

  void predictions(TestResult result) {
    if (test.task() == Task.REGRESSION) {
      double[] predicted =
          scoring.answer(test, MOST_POINTS).stream().mapToDouble(Scoring.Answer::value).toArray();
      double[] actual = IntStream.range(0, predicted.length).mapToDouble(test::target).toArray();
      DoubleSummaryStatistics range = Arrays.stream(actual).summaryStatistics();
      double[] ends = {range.getMin(), range.getMax()};
      page.heading("Predicted against true values")
          .charts(
              List.of(
                  new Chart("Predicted, on the test part", "true value")
                      .points("samples", actual, predicted)
                      .reference("no error", ends, ends)));
    } else if (result.classes() > 0) {
      confusion(result, test.classes());
      if (isPicture(test.shape())) {
        mistakes();
      }
    }
  }

  private static boolean isPicture(List<Integer> shape) {
    return shape.size() == 3 && (shape.get(0) == 1 || shape.get(0) == 3);
  }

  private void confusion(TestResult result, List<String> classes) {
    if (classes.size() <= MOST_CLASSES) {
      page.heading("Confusion matrix")
          .text("Rows are the true classes, and columns the predicted ones.")
          .matrix(classes, result::confusion);
    } else {
      List<ClassFigures> worst =
          ClassFigures.of(result::confusion, classes).stream()
              .filter(row -> row.samples() > 0)
              .sorted(Comparator.comparingDouble(ClassFigures::recall))
              .limit(MOST_CLASSES)
              .toList();
      page.heading("The hardest classes").table(ClassFigures.table(worst));
    }
  }

  private void mistakes() {
    // Test parts are often sorted by class.
    int[] order = Seeds.permutation(test.size(), 0);
    List<Page.Figure> wrong = new ArrayList<>();
    for (int from = 0;
        from < Math.min(order.length, MOST_POINTS) && wrong.size() < MISTAKES;
        from += STRIDE) {
      Samples some =
          test.select(Arrays.copyOfRange(order, from, Math.min(order.length, from + STRIDE)));
      List<Scoring.Answer> answers = scoring.answer(some, STRIDE);
      for (int i = 0; i < some.size() && wrong.size() < MISTAKES; i++) {
        String actual = some.classes().get(some.label(i));
        if (!answers.get(i).label().equals(actual)) {
          wrong.add(
              new Page.Figure(
                  Pictures.of(
                      some.inOrder(ChannelOrder.RGB).table().rows().get(i).values(), test.shape()),
                  actual + ", taken for " + answers.get(i).label()));
        }
      }
    }
    if (!wrong.isEmpty()) {
      page.heading("Some mistakes").gallery(wrong);
    }
  }

  void layers(SparsityReport zeros, List<Compaction.Width> widths) {
    List<List<Object>> rows =
        new ArrayList<>(List.of(List.of("layer", "weights", "zeros", "width", "compacted")));
    for (var layer : zeros.layers()) {
      long after =
          widths.stream()
              .filter(width -> width.layer().equals(layer.name()))
              .mapToLong(Compaction.Width::after)
              .findFirst()
              .orElse(layer.units());
      rows.add(
          List.of(
              layer.name(),
              layer.weights(),
              new Page.Share((double) layer.zeros() / (double) Math.max(1, layer.weights())),
              layer.units(),
              after));
    }
    page.heading("Zeros and widths by layer").table(rows);
    Arrays.stream(requireNonNull(scoring.network()).layers())
        .filter(layer -> layer.numParams() > 0)
        .findFirst()
        .map(layer -> layer.paramTable().get("W"))
        .ifPresent(this::firstWeights);
  }

  private void firstWeights(INDArray weights) {
    boolean filters = weights.rank() == 4;
    if (!filters && weights.rank() != 2) {
      return;
    }
    Vec values = HostArray.copyOf(weights, filters ? 'c' : 'f');
    int units = (int) weights.size(filters ? 0 : 1);
    int each = values.length() / units;
    Vec shown = values.slice(0, Math.min(units, MOST_UNITS) * each);
    boolean tiles = filters || test.shape().size() == 3;
    int width = filters ? (int) weights.size(3) : tiles ? test.shape().get(2) : each;
    if (each % width == 0 && each <= Pictures.MOST_WEIGHTS) {
      page.text(
              "The first layer's weights, a "
                  + (tiles ? "tile" : "row")
                  + " for each unit. Blue is positive, orange negative, and white exactly zero.")
          .image(
              "The first layer's weights",
              Pictures.ofWeights(shown, width, tiles ? each / width : shown.length() / each));
    }
  }
}
