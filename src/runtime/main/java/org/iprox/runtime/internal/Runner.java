package org.iprox.runtime.internal;

import java.util.ArrayList;
import java.util.List;
import org.iprox.kernel.internal.WarmUp;
import org.iprox.kernel.internal.Weights;

/**
 * Runs a stored model from any number of threads. Each call borrows a {@link Pass} for its shape,
 * and takes its samples in pieces that fit the cache.
 */
public final class Runner {
  private static final int MOST_SAMPLES = 256;
  private static final int PIECE_FLOATS = 1 << 19;

  /**
   * Shapes that keep changing must not pile up memory without end. Beyond these, the oldest passes
   * go.
   */
  private static final int MOST_IDLE = 64;

  private static final long MOST_IDLE_FLOATS =
      Math.min(1 << 26, Runtime.getRuntime().maxMemory() / 64);

  private final Stored model;
  private final int inputs;
  private final List<List<Weights>> weights = new ArrayList<>();
  private final List<Pass> idle = new ArrayList<>();
  private long idleFloats;

  public Runner(Stored model) {
    this.model = model;
    inputs = model.inputs();
    model
        .layers()
        .forEach(layer -> weights.add(layer.matrices().stream().map(Weights::new).toList()));
  }

  public Stored model() {
    return model;
  }

  public List<Arrayed> run(List<Arrayed> given) {
    if (given.size() != inputs) {
      throw new IllegalArgumentException(
          "the number of inputs must be " + inputs + ", but was " + given.size());
    }
    int all = given.get(0).shape()[0];
    for (Arrayed input : given) {
      if (input.shape()[0] != all) {
        throw new IllegalArgumentException(
            "each input must have " + all + " samples, but one had " + input.shape()[0]);
      }
    }
    List<Arrayed> results = List.of();
    for (int done = 0; done < all; ) {
      long start = WarmUp.isPending() ? System.nanoTime() : 0;
      Pass pass = borrow(given, all - done);
      results = done == 0 ? pass.results(all) : results;
      pass.run(given, done, results);
      done += pass.samples;
      giveBack(pass);
      if (start != 0) {
        WarmUp.after(System.nanoTime() - start);
      }
    }
    return results;
  }

  private Pass borrow(List<Arrayed> given, int left) {
    synchronized (idle) {
      for (int i = idle.size() - 1; i >= 0; i--) {
        Pass pass = idle.get(i);
        if (pass.samples == Math.min(left, pass.mostSamples) && pass.takes(given)) {
          idleFloats -= pass.floats();
          return idle.remove(i);
        }
      }
    }
    long largest =
        model.largest(model.dimensions(given.stream().map(input -> input.dims(1)).toList()));
    int most = (int) Math.max(1, Math.min(MOST_SAMPLES, PIECE_FLOATS / largest));
    return new Pass(model, weights, given, Math.min(left, most), most);
  }

  private void giveBack(Pass pass) {
    synchronized (idle) {
      while (idle.size() >= MOST_IDLE || idleFloats > MOST_IDLE_FLOATS) {
        idleFloats -= idle.remove(0).floats();
      }
      idle.add(pass);
      idleFloats += pass.floats();
    }
  }
}
