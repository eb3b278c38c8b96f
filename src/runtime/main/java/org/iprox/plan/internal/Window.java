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
   * What happens at the end of an axis: leftovers are dropped or refused, or the padding follows
   * from the size.
   */
  public enum Fit {
    TRUNCATE,
    STRICT,
    SAME
  }

  public static Window ofOne(int axes) {
    List<Integer> ones = Collections.nCopies(axes, 1);
    return new Window(ones, ones, ones, ones, Fit.TRUNCATE).unpadded();
  }

  Window unpadded() {
    return new Window(
        kernel, stride, Collections.nCopies(kernel.size(), 0), dilation, Fit.TRUNCATE);
  }
}
