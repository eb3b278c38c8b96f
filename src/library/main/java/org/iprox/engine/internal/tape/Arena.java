package org.iprox.engine.internal.tape;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.iprox.internal.NativeFloats;
import org.iprox.plan.internal.UnsupportedException;

/** An engine's native memory. Its programs run one at a time, so they share the same blocks. */
public final class Arena implements AutoCloseable {
  private final List<NativeFloats> all = new ArrayList<>();
  private final List<NativeFloats> unused = new ArrayList<>();

  /** Offers every block again, to the next program. */
  public void rewind() {
    unused.clear();
    unused.addAll(all);
    unused.sort(Comparator.comparingInt(NativeFloats::length));
  }

  public FloatSpan take(long floats) {
    UnsupportedException.unless(floats <= NativeFloats.MOST, "needs an array of over 2 GiB");
    NativeFloats taken =
        unused.stream()
            .filter(free -> free.length() >= floats)
            .findFirst()
            .orElseGet(() -> new NativeFloats((int) floats));
    if (!unused.remove(taken)) {
      all.add(taken);
    }
    return new FloatSpan.Region().bind(taken.address(), taken.buffer()).block();
  }

  /** Blocked layouts expect zeros in their padding, where another program may have left data. */
  public void clear() {
    all.forEach(NativeFloats::clear);
  }

  @Override
  public void close() {
    all.forEach(NativeFloats::close);
    all.clear();
    unused.clear();
  }
}
