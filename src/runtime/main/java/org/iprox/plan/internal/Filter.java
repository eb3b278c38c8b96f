package org.iprox.plan.internal;

import java.io.Serializable;

/** Where weights begin, and how far apart neighbours lie along each axis. Taps run row by row. */
public record Filter(int offset, long perGroup, long perOutput, long perInput, long perTap)
    implements Serializable {
  public static Filter outputFirst(int offset, long inputs, long taps) {
    return new Filter(offset, 0, inputs * taps, taps, 1);
  }
}
