package org.iprox.train;

import java.util.Locale;
import org.iprox.train.internal.score.Scorer;

/**
 * A model's loss on some data and, where the labels are classes, its confusion matrix.
 *
 * <pre>{@code
 * TestResult test = trainer.evaluate(data.test().batches(100));
 * System.out.println(test.accuracy());
 * }</pre>
 */
public final class TestResult {
  private final Scorer scorer;

  TestResult(Scorer scorer) {
    this.scorer = scorer;
  }

  /** Returns the number of samples. */
  public long samples() {
    return scorer.samples();
  }

  /** Returns the mean loss, without any regularizer. */
  public double loss() {
    return scorer.loss();
  }

  /** Returns the fraction that was classified correctly, or NaN if the labels are not classes. */
  public double accuracy() {
    return scorer.accuracy();
  }

  /**
   * Returns the root mean square of the first output's error, or NaN under masks or for an
   * objective.
   */
  public double rmse() {
    return scorer.errors().rmse();
  }

  /**
   * Returns the share of the labels' variance that the first output explains, or NaN as for {@link
   * #rmse}.
   */
  public double r2() {
    return scorer.errors().r2();
  }

  /** Returns the number of classes, or 0 if the labels are not classes. */
  public int classes() {
    return scorer.classes();
  }

  /** Returns how many samples of one class were taken for another. */
  public long confusion(int actual, int predicted) {
    return scorer.confusion(actual, predicted);
  }

  @Override
  public String toString() {
    return String.format(Locale.ROOT, "%,d samples, loss %.4g", samples(), loss())
        + (classes() == 0 ? "" : String.format(Locale.ROOT, ", accuracy %.2f%%", 100 * accuracy()));
  }
}
