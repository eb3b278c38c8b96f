package org.iprox.engine.internal.tape;

/** Numbers in some format. */
public record Memory(Format layout, Block data) {
  public long[] dims() {
    return layout.dims();
  }
}
