package org.iprox.zoo.internal;

import static java.util.Objects.requireNonNull;

import java.util.function.Consumer;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Samples;
import org.iprox.data.internal.table.Sheet;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.plan.internal.Column;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.TestResult;
import org.iprox.train.internal.score.Scorer;
import org.jspecify.annotations.Nullable;

/**
 * Scores a model on raw samples that may come in parts. Those that it was trained on count only if
 * all are such.
 */
public final class Evaluation {
  private final Scoring scoring;
  private final Consumer<String> notes;
  private final TrainedRows trained;
  private final Scorer heldOut = new Scorer();
  private final Scorer seen = new Scorer();
  private @Nullable Samples first;

  public Evaluation(Scoring scoring, Consumer<String> notes) {
    this.scoring = scoring;
    this.notes = notes;
    trained = new TrainedRows(scoring.card().trainedRows());
  }

  /** Returns the samples as the model takes them. */
  private Samples prepare(Samples raw) {
    ModelCard card = scoring.card();
    Sheet sheet = raw.table().sheet();
    TableCoding own = card.table();
    if (sheet != null
        && own != null
        && own.named()
        && sheet.named()
        && own.columns().stream()
            .anyMatch(column -> Column.key(column.name()).equals(Column.key(sheet.label())))) {
      throw new InvalidDataException(
          raw.origin(),
          "its labels were taken from column '%s', but the model predicts '%s'"
              .formatted(sheet.label(), own.label()));
    }
    Samples prepared = card.prepare(raw, notes);
    if (first == null) {
      ScaleCheck.run(raw.origin(), prepared.table().rows(), card, notes);
    }
    Samples fitted =
        Fitting.toOutputs(
            scoring.outputs(prepared.table().rows().subList(0, 1))[0].length, prepared);
    first = first == null ? fitted : first;
    return fitted;
  }

  public void add(Samples raw) {
    Samples prepared = prepare(raw);
    int[] fresh = trained.heldOut(prepared);
    if (fresh.length > 0) {
      scoring.score(fresh.length == prepared.size() ? prepared : prepared.select(fresh), heldOut);
    } else if (heldOut.samples() == 0) {
      scoring.score(prepared, seen);
    }
  }

  public Scorer result() {
    trained.report(requireNonNull(first).origin(), notes);
    Scorer result = heldOut.samples() > 0 ? heldOut : seen;
    result.errors().scale(scoring.card().target().divisors()[0]);
    return result;
  }

  /** Samples a second, on the first part. */
  public double speed() {
    return scoring.speed(requireNonNull(first));
  }

  /** Scores all samples at once, on the trainer's workers. */
  public TestResult inTrainer(Samples raw) {
    Samples prepared = prepare(raw);
    int[] fresh = trained.heldOut(prepared);
    trained.report(raw.origin(), notes);
    return AsyncTrainer.builder(requireNonNull(scoring.network()).model())
        .build()
        .evaluate(
            Scoring.inOwnUnits(
                fresh.length % prepared.size() == 0 ? prepared : prepared.select(fresh),
                Scoring.BATCH));
  }
}
