package org.iprox.cli;

import static java.util.Objects.requireNonNull;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.CancellationException;
import java.util.stream.Stream;
import org.iprox.data.DataReader;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Samples;
import org.iprox.data.internal.Formats;
import org.iprox.job.internal.ClassFigures;
import org.iprox.job.internal.Console;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.OwnModel;
import org.iprox.report.internal.Tables;
import org.iprox.train.internal.score.Scorer;
import org.iprox.zoo.internal.Evaluation;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.Scoring;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Scores a saved model. */
@Command(
    name = "evaluate",
    description =
        "Print a model's accuracy and confusion matrix, or RMSE and R², and its speed, on the"
            + " data's test part, or on all of it if it has none.",
    footer = {"", "Example:", "  iprox evaluate models/lenet5-mnist-95.zip --data mnist"})
final class EvaluateCommand extends Subcommand {
  /** A larger matrix is unreadable, so only its mistakes are listed. */
  private static final int MOST_COLUMNS = 100;

  @Parameters(paramLabel = "MODEL", description = "A run folder, or a .zip, .onnx or .iprox file.")
  @Nullable Path model;

  @Option(
      names = "--data",
      required = true,
      paramLabel = "NAME|PATH",
      description = "As for train.")
  @Nullable String data;

  @Override
  List<Flag.Group> flags() {
    return List.of(Flag.READING, Flag.ELSEWHERE);
  }

  @Override
  void run() {
    OwnModel own = ownModel(modelFile(model));
    Console notes = terminal().withoutRepeats();
    String source = requireNonNull(data);
    List<Integer> shape = own == null ? List.of() : own.shapeFor(Path.of(source));
    Scoring scoring;
    if (own == null) {
      scoring = Scoring.open(modelFile(model));
    } else if (own.content.card() != null
        || Formats.isTable(
            Path.of(source), new Inputs(text -> {}).reader(givenFlags(), shape).options())) {
      scoring = own.scoring(shape, null);
    } else {
      scoring =
          own.scoring(shape, first(new Inputs(text -> {}).reader(givenFlags(), shape), source));
    }
    ModelCard card = scoring.card();
    Evaluation evaluation = new Evaluation(scoring, terminal().withoutRepeats()::line);
    new Inputs(notes)
        .reader(givenFlags(), card.shape())
        .expecting(card.coding())
        .forEachTestPart(source, evaluation::add);
    Scorer result = evaluation.result();
    if (card.isRegression()) {
      out()
          .printf(
              Locale.ROOT,
              "RMSE: %.4g on %d samples; R² %.4f%n",
              result.errors().rmse(),
              result.samples(),
              result.errors().r2());
    } else {
      printClasses(result, card.classes());
    }
    out().printf(Locale.ROOT, "%nSpeed: %,.0f samples a second%n", evaluation.speed());
  }

  /** The first part tells the shape and the classes, so the reading ends there. */
  private static Samples first(DataReader reader, String source) {
    List<Samples> parts = new ArrayList<>();
    try {
      reader.forEachTestPart(
          source,
          part -> {
            parts.add(part);
            throw new CancellationException();
          });
    } catch (CancellationException e) {
      return parts.get(0);
    }
    throw new InvalidDataException(source, "it holds no samples");
  }

  private void printClasses(Scorer result, List<String> classes) {
    out()
        .printf(
            Locale.ROOT,
            "Accuracy: %.2f%% of %d samples%s%n%nConfusion matrix:%n",
            100 * result.accuracy(),
            result.samples(),
            Double.isNaN(result.loss())
                ? ""
                : String.format(Locale.ROOT, "; loss %.4g", result.loss()));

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
    out()
        .print(
            Tables.text(rows)
                + (matrix
                    ? "\n"
                        + Tables.text(
                            ClassFigures.table(ClassFigures.of(result::confusion, classes)))
                    : ""));
  }
}
