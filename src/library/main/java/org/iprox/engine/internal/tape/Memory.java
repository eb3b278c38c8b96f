package org.iprox.engine.internal.tape;

/** Numbers in some format. */
public record Memory(Format layout, FloatSpan data) {
  public long[] dims() {
    return layout.dims();
  }
}
