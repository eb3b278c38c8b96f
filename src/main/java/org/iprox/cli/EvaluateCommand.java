package org.iprox.cli;

import static java.util.Objects.requireNonNull;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.iprox.job.internal.Inputs;
import org.iprox.report.internal.Tables;
import org.iprox.train.TestResult;
import org.iprox.zoo.Classifier;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Scores a saved model. */
@Command(
    name = "evaluate",
    description =
        "Print a model's accuracy and confusion matrix on the data's test part, or on all of it if"
            + " it has none.",
    footer = {"", "Example:", "  iprox evaluate models/lenet5-mnist-sparse.zip --data mnist"})
final class EvaluateCommand extends Subcommand {
  /** A larger matrix is unreadable, so only its mistakes are listed. */
  private static final int MOST_COLUMNS = 100;

  @Parameters(paramLabel = "MODEL", description = "A model.zip, or its run folder.")
  @Nullable Path model;

  @Option(
      names = "--data",
      required = true,
      paramLabel = "NAME|PATH",
      description = "As for train.")
  @Nullable String data;

  @Override
  List<List<Flag>> flags() {
    return List.of(Flag.READING);
  }

  @Override
  void run() {
    Classifier classifier = loadModel(model);
    TestResult result =
        classifier.evaluate(
            new Inputs(terminal())
                .reader(givenFlags(), classifier.shape())
                .readTest(requireNonNull(data)));
    out()
        .printf(
            Locale.ROOT,
            "Accuracy: %.2f%% of %d samples; loss %.4g%n%nConfusion matrix:%n",
            100 * result.accuracy(),
            result.samples(),
            result.loss());
    List<String> classes = classifier.classes();
    boolean matrix = classes.size() <= MOST_COLUMNS;
    List<List<Object>> rows = new ArrayList<>();
    rows.add(
        matrix
            ? Stream.<Object>concat(Stream.of("actual \\ predicted"), classes.stream()).toList()
            : List.of("actual", "predicted", "samples"));
    for (int actual = 0; actual < classes.size(); actual++) {
      List<Object> row = new ArrayList<>(List.of(classes.get(actual)));
      for (int predicted = 0; predicted < classes.size(); predicted++) {
        long count = result.confusion(actual, predicted);
        row.add(count);
        if (!matrix && count > 0 && actual != predicted) {
          rows.add(List.of(classes.get(actual), classes.get(predicted), count));
        }
      }
      if (matrix) {
        rows.add(row);
      }
    }
    out().print(Tables.text(rows));
  }
}
