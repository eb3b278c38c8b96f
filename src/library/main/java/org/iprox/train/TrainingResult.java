package org.iprox.train;

import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.internal.Words;
import org.iprox.train.internal.Run;

/**
 * What one run did. The weights themselves are in the model.
 *
 * <pre>{@code
 * TrainingResult result = trainer.fit(batches, 10);
 * result.history().forEach(System.out::println);
 * result.warnings().forEach(System.err::println);
 * }</pre>
 */
public final class TrainingResult {
  private final Run.Outcome outcome;

  TrainingResult(Run.Outcome outcome) {
    this.outcome = outcome;
  }

  /** Returns a row for each epoch, those before a resume included. */
  public List<EpochStats> history() {
    return outcome.history();
  }

  /** Returns the last epoch's row. */
  public EpochStats lastEpoch() {
    return history().get(history().size() - 1);
  }

  /** Returns the row of the epoch whose weights the model holds, if the builder set a patience. */
  public Optional<EpochStats> bestEpoch() {
    return outcome.best();
  }

  /** Returns the number of gradients that were applied. */
  public long updates() {
    return outcome.tally().updates();
  }

  /** Returns the number of gradients that were too old to apply. */
  public long droppedGradients() {
    return outcome.tally().dropped();
  }

  /** Returns, at index τ, the number of applied gradients whose staleness was τ. */
  public long[] stalenessHistogram() {
    return outcome.tally().histogram();
  }

  /** Returns the mean staleness of the applied gradients. */
  public double meanStaleness() {
    long[] histogram = stalenessHistogram();
    return (double)
            IntStream.range(0, histogram.length).mapToLong(tau -> tau * histogram[tau]).sum()
        / Math.max(1, updates());
  }

  /** Returns the largest staleness of an applied gradient. */
  public int maxStaleness() {
    return stalenessHistogram().length - 1;
  }

  /** Returns the seconds of training, batching included; without validation and checkpoints. */
  public double seconds() {
    return history().stream().mapToDouble(EpochStats::seconds).sum();
  }

  /** Returns the samples trained on, divided by {@link #seconds}. */
  public double samplesPerSecond() {
    return history().stream().mapToLong(EpochStats::samples).sum() / seconds();
  }

  /**
   * Returns what computed the gradients: {@code onednn}, {@code portable}, {@code dl4j} or {@code
   * objective}.
   */
  public String engine() {
    return outcome.engine();
  }

  /**
   * Returns a sentence for each sign of trouble, such as a collapse or a dead layer. They are
   * logged too.
   */
  public List<String> warnings() {
    return outcome.warnings();
  }

  /** Returns the flat weights at a randomly drawn update, if the builder asked for them. */
  public Optional<double[]> randomIterate() {
    return Optional.ofNullable(outcome.randomIterate()).map(weights -> weights.doubles().clone());
  }

  @Override
  public String toString() {
    return String.format(
            Locale.ROOT,
            "%s, %,d updates (%,d dropped) in %.1f s on %s; staleness mean %.1f, max %d%n%s",
            Words.count(history().size(), "epoch"),
            updates(),
            droppedGradients(),
            seconds(),
            engine(),
            meanStaleness(),
            maxStaleness(),
            bestEpoch().map(best -> "the best was " + best).orElse(lastEpoch().toString()))
        + warnings().stream()
            .map(warning -> System.lineSeparator() + warning)
            .collect(Collectors.joining());
  }
}
