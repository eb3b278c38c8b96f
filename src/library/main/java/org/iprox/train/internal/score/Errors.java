package org.iprox.train.internal.score;

import java.io.Serializable;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.Vec;

/**
 * Adds up how far outputs lie from their labels, and how far each output's labels lie from their
 * mean.
 */
public final class Errors implements Serializable {
  private static final long serialVersionUID = 1;

  private double[] means = {};
  private long rows;
  private long values;
  private double spread;
  private double squaredError;

  void add(Tensor labels, Tensor output) {
    Errors part = new Errors();
    Vec y = labels.values();
    part.means = new double[labels.shape().length == 2 ? y.length() / labels.rows() : 1];
    part.values = y.length();
    part.rows = y.length() / part.means.length;
    for (int i = 0; i < y.length(); i++) {
      part.means[i % part.means.length] += y.get(i) / (double) part.rows;
    }
    for (int i = 0; i < y.length(); i++) {
      double off = y.get(i) - part.means[i % part.means.length];
      double error = y.get(i) - output.values().get(i);
      part.spread += off * off;
      part.squaredError += error * error;
    }
    merge(part);
  }

  /** By the means' difference, so that a large offset cannot swamp a small spread. */
  void merge(Errors other) {
    means = rows == 0 ? other.means.clone() : means;
    double share = (double) other.rows / (double) Math.max(1, rows + other.rows);
    for (int i = 0; i < other.means.length; i++) {
      double apart = other.means[i] - means[i];
      spread += apart * apart * (double) rows * share;
      means[i] += apart * share;
    }
    rows += other.rows;
    values += other.values;
    spread += other.spread;
    squaredError += other.squaredError;
  }

  public void scale(double unit) {
    spread *= unit * unit;
    squaredError *= unit * unit;
  }

  public double rmse() {
    return Math.sqrt(squaredError / (double) values);
  }

  public double r2() {
    return spread == 0 ? Double.NaN : 1 - squaredError / spread;
  }
}
