package org.iprox.server.internal.safeguard;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.step.internal.Penalty;

/**
 * A moving average of x, which stands in for x between epochs: under delay the last iterate is
 * noisy.
 */
final class TrailingAverage {
  /** Adding and subtracting this flushes a decaying lag before it turns denormal and slow. */
  private static final float FLUSH = 1e-30f;

  private final StepRule rule;

  /** x minus its average. Unlike the average itself, it loses no small step to rounding. */
  private final float[] lag;

  private boolean shown;

  TrailingAverage(StepRule rule) {
    this.rule = rule;
    this.lag = new float[rule.weights().length()];
  }

  Vec lag() {
    return Vec.of(lag);
  }

  /** Takes in the step that has just been made, with a memory of so many steps. */
  void follow(double memory, int from, int to) {
    Vec moved = rule.displacement();
    if (moved.wide()) {
      IntStream.range(from, to)
          .forEach(i -> lag[i] = (float) (1 - 1 / memory) * (lag[i] + (float) moved.get(i)));
      return;
    }
    float[] step = moved.floats();
    float kept = (float) (1 - 1 / memory);
    for (int i = from; i < to; i++) {
      lag[i] = (kept * (lag[i] + step[i]) + FLUSH) - FLUSH;
    }
  }

  /** Puts the average in place of x, but with the zeros of x and within its constraints. */
  void show(int iteration, int epoch) {
    if (shown) {
      return;
    }
    Vec x = rule.weights();
    Vec last = x.copy();
    rule.segments().forEach(segment -> average(x, segment));
    rule.constrain(iteration, epoch);
    for (int i = 0; i < lag.length; i++) {
      lag[i] = (float) (last.get(i) - x.get(i));
    }
    shown = true;
  }

  private void average(Vec x, Segment segment) {
    int from = segment.from();
    double[] mean = new double[segment.to() - from];
    Arrays.setAll(mean, i -> x.get(from + i) == 0 ? 0 : x.get(from + i) - lag[from + i]);
    Penalty penalty = segment.penalty();
    if (penalty != null) {
      penalty.regularizer().prox(mean, penalty.units(), 0);
    }
    // Projecting on a simplex can lift zeros. Then the last iterate stays.
    if (IntStream.range(0, mean.length).allMatch(i -> x.get(from + i) != 0 || mean[i] == 0)) {
      for (int i = 0; i < mean.length; i++) {
        x.set(from + i, mean[i]);
      }
    }
  }

  /** Goes back to the last iterate, and keeps whatever a listener has added to the average. */
  void hide() {
    if (shown) {
      rule.weights().add(1, lag());
      shown = false;
    }
  }

  void write(DataOutput out) throws IOException {
    out.writeBoolean(shown);
    lag().write(out);
  }

  void read(DataInput in) throws IOException {
    shown = in.readBoolean();
    lag().read(in);
  }
}
