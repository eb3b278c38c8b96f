package org.iprox.engine.internal.onednn;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.iprox.engine.internal.Batch;
import org.iprox.engine.internal.Examples;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.Tensor;
import org.iprox.internal.Vec;
import org.iprox.server.internal.RunningStatistics;
import org.iprox.server.internal.Snapshot;
import org.jspecify.annotations.Nullable;

/** Computes with a plan, which it assembles once for each shape of batch. */
public final class OneDnnEngine implements GradientEngine {
  /** Data whose shapes keep changing must not pile up programs without end. */
  private static final int MOST_PROGRAMS = 16;

  private final Plan plan;
  private final Arena vectors = new Arena();
  private final Arena activations = new Arena();
  private final Arena.Block parameters;
  private final Arena.Block gradients;
  private final Map<List<Long>, Program> programs = new HashMap<>();
  private @Nullable Program last;
  private int threads;

  public OneDnnEngine(Plan plan) {
    this.plan = plan;
    parameters = vectors.take((long) plan.parameters() * Float.BYTES);
    gradients = vectors.take((long) plan.parameters() * Float.BYTES);
  }

  @Override
  public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
    Examples examples = batch.examples();
    double loss = prepare(at.weights, examples, true).run(examples, seed);
    float[] values = sum.floats();
    gradients.floats().get(0, values);
    for (RunningStatistics running : plan.statistics()) {
      for (int i = running.offset(); i < running.offset() + 2 * running.channels(); i++) {
        values[i] *= (float) batch.size();
      }
    }
    return loss;
  }

  @Override
  public Outcome evaluate(Vec weights, Batch batch) {
    Examples examples = batch.examples();
    Program program = prepare(weights, examples, false);
    return new Outcome(program.run(examples, 0), program.firstOutput());
  }

  private Program prepare(Vec weights, Examples examples, boolean training) {
    UnsupportedException.unless(!examples.masked(), "the data has masks");
    List<Long> key = new ArrayList<>(List.of(training ? 1L : 0L));
    for (List<Tensor> tensors : List.of(examples.features(), examples.labels())) {
      for (Tensor tensor : tensors) {
        key.add(-1L);
        for (long size : tensor.shape()) {
          key.add(size);
        }
      }
    }
    if (programs.size() == MOST_PROGRAMS && !programs.containsKey(key)) {
      discardPrograms();
    }
    Program program =
        programs.computeIfAbsent(
            key,
            unused -> new Program(plan, examples, training, activations, parameters, gradients));
    if (last != null && !last.equals(program)) {
      activations.clear();
    }
    last = program;
    parameters.floats().put(0, weights.floats());
    return program;
  }

  /** A primitive is made for one number of threads. */
  @Override
  public void useThreads(int count) {
    if (count != threads) {
      discardPrograms();
      threads = count;
    }
  }

  private void discardPrograms() {
    programs.values().forEach(Program::close);
    programs.clear();
    activations.close();
    last = null;
  }

  @Override
  public String name() {
    return "onednn";
  }

  @Override
  public void close() {
    discardPrograms();
    vectors.close();
  }
}
