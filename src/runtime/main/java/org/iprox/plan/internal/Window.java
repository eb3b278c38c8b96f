package org.iprox.plan.internal;

import java.io.Serializable;
import java.util.Collections;
import java.util.List;

/** The geometry that convolution and pooling share, with a number for each spatial axis. */
public record Window(
    List<Integer> kernel,
    List<Integer> stride,
    List<Integer> padding,
    List<Integer> dilation,
    Fit mode)
    implements Serializable {
  /**
   * What happens at the end of an axis: leftovers are dropped or refused, the padding follows from
   * the size, or it all comes first.
   */
  public enum Fit {
    TRUNCATE,
    STRICT,
    SAME,
    CAUSAL
  }

  /** Whether the result's size is the input's, divided by the stride. */
  public boolean keepsSize() {
    return mode == Fit.SAME || mode == Fit.CAUSAL;
  }

  /** Whether each step gives one, of itself and those before it. */
  public boolean isCausal() {
    return isPointwise() || (mode == Fit.CAUSAL && stride.get(0) == 1);
  }

  public static Window ofOne(int axes) {
    List<Integer> ones = Collections.nCopies(axes, 1);
    return new Window(ones, ones, ones, ones, Fit.TRUNCATE).unpadded();
  }

  public Window unpadded() {
    return new Window(
        kernel, stride, Collections.nCopies(kernel.size(), 0), dilation, Fit.TRUNCATE);
  }

  /** Whether each position gives one, of itself alone. */
  public boolean isPointwise() {
    for (int axis = 0; axis < kernel.size(); axis++) {
      if (kernel.get(axis) > 1 || stride.get(axis) > 1 || padding.get(axis) > 0) {
        return false;
      }
    }
    return true;
  }

  public long taps() {
    long taps = 1;
    for (int size : kernel) {
      taps *= size;
    }
    return taps;
  }

  /** The inverse of {@link Geometry}: the inputs that give such results. */
  List<Extent> takes(List<Extent> result, boolean transposed) {
    return Extent.spatial(
        result,
        kernel.size(),
        (out, axis) -> {
          long step = stride.get(axis);
          long span = (kernel.get(axis) - 1L) * dilation.get(axis) + 1 - 2L * padding.get(axis);
          if (transposed) {
            return (mode == Fit.SAME ? out : out.plus(step - span)).divided(step);
          }
          long least = (out.least() - 1) * step + (keepsSize() ? 1 : span);
          long most = (out.most() - 1) * step + (keepsSize() ? 1 : span);
          boolean exact = mode == Fit.STRICT || out.step() > 1;
          // DL4J lets a single window hang over the end.
          return exact
              ? Extent.of(least, most, step * out.step())
              : Extent.of(out.least() == 1 ? least - step + 1 : least, most + step - 1, 1);
        });
  }
}
