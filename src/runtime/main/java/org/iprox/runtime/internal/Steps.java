package org.iprox.runtime.internal;

import java.util.ArrayList;
import java.util.List;
import org.iprox.kernel.internal.Curves;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Workspace;
import org.iprox.plan.internal.Dims;

/**
 * Collects the steps for one shape of input, and hands out arrays that later layers take over once
 * they have been read.
 */
final class Steps {
  final Workspace workspace = new Workspace();
  final Curves curves = new Curves();
  private final List<Runnable> steps = new ArrayList<>();
  private final List<Planes.Buffer> free = new ArrayList<>();
  private long floats;

  void add(Runnable step) {
    steps.add(step);
  }

  Planes allocate(long[] dims) {
    int count = Dims.count(dims);
    Planes.Buffer best = null;
    for (Planes.Buffer buffer : free) {
      if (buffer.data.length >= count + Product.SLACK
          && (best == null || buffer.data.length < best.data.length)) {
        best = buffer;
      }
    }
    free.remove(best);
    floats += best == null ? count : 0;
    return new Planes(dims, best == null ? new Planes.Buffer(count) : best);
  }

  /** The numbers in an array that the caller may overwrite. */
  Planes writable(Planes input) {
    if (input.buffer.readers == 1) {
      return new Planes(input.dims, input.buffer);
    }
    Planes copy = allocate(input.dims);
    add(() -> System.arraycopy(input.data, 0, copy.data, 0, input.count));
    return copy;
  }

  void release(Planes input) {
    if (--input.buffer.readers == 0) {
      free.add(input.buffer);
    }
  }

  long floats() {
    return floats;
  }

  void run() {
    for (int i = 0; i < steps.size(); i++) {
      steps.get(i).run();
    }
  }
}
