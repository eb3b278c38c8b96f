package org.iprox.engine.internal.onednn;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.iprox.engine.internal.Batch;
import org.iprox.engine.internal.Delegate;
import org.iprox.engine.internal.Examples;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.Tensor;
import org.iprox.internal.RunningStatistics;
import org.iprox.internal.Vec;
import org.iprox.internal.plan.Plan;
import org.iprox.internal.plan.PlanCompiler;
import org.iprox.internal.plan.Site;
import org.iprox.internal.plan.UnsupportedException;
import org.iprox.server.internal.Snapshot;
import org.jspecify.annotations.Nullable;

/** Computes with a plan, which it assembles once for each shape of batch. */
public final class OneDnnEngine implements GradientEngine {
  /** Data whose shapes keep changing must not pile up programs without end. */
  private static final int MOST_PROGRAMS = 16;

  private final Delegate delegate;
  private final Arena vectors = new Arena();
  private final Arena activations = new Arena();
  private final Arena.Block parameters;
  private final Arena.Block gradients;
  private final Map<List<Long>, Program> programs = new HashMap<>();
  private Plan plan;
  private @Nullable Program last;
  private long largestInput;
  private int threads;

  public OneDnnEngine(Plan plan, Delegate delegate) {
    this.plan = plan;
    this.delegate = delegate;
    parameters = vectors.take((long) plan.parameters() * Float.BYTES);
    gradients = vectors.take((long) plan.parameters() * Float.BYTES);
  }

  @Override
  public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
    Examples examples = batch.examples();
    Program program = run(at, examples, seed, true);
    float[] values = sum.floats();
    gradients.floats().get(0, values);
    for (RunningStatistics running : plan.statistics()) {
      if (program.computes(running)) {
        for (int i = running.offset(); i < running.offset() + 2 * running.channels(); i++) {
          values[i] *= (float) batch.size();
        }
      } else {
        running.updatesToSums(at.weights, sum, batch.size());
      }
    }
    return examples.isFinite() ? program.loss() : Double.NaN;
  }

  @Override
  public Outcome evaluate(Vec weights, Batch batch) {
    Program program = run(new Snapshot(weights), batch.examples(), 0, false);
    return new Outcome(program.loss(), program.firstOutput());
  }

  /** Compiles the plan anew without the part that failed. Returns false if that cannot help. */
  public boolean leaveToDl4j(UnsupportedException failure) {
    Site site = failure.site();
    if (site == null || site.owner().isEmpty() || plan.obstacles().containsKey(site)) {
      return false;
    }
    Map<Site, String> obstacles = new LinkedHashMap<>(plan.obstacles());
    obstacles.put(site, failure.obstacle());
    plan = PlanCompiler.compile(delegate.network(), obstacles);
    discardPrograms();
    return true;
  }

  private Program run(Snapshot at, Examples examples, long seed, boolean training) {
    Supplier<Program> work =
        () -> {
          parameters.floats().put(0, at.weights.floats());
          Program program = prepare(examples, training);
          program.run(examples, seed);
          return program;
        };
    return plan.obstacles().isEmpty() && !examples.masked()
        ? work.get()
        : delegate.with(examples, at, seed, work);
  }

  private Program prepare(Examples examples, boolean training) {
    List<Long> key = new ArrayList<>(List.of(training ? 1L : 0L));
    for (List<Tensor> tensors :
        List.of(
            examples.features(),
            examples.labels(),
            examples.featureMasks(),
            examples.labelMasks())) {
      key.add(-2L);
      for (Tensor tensor : tensors) {
        key.add(-1L);
        Arrays.stream(tensor == null ? new long[0] : tensor.shape()).forEach(key::add);
      }
    }
    if (!programs.containsKey(key)) {
      long size = examples.features().stream().mapToLong(tensor -> tensor.values().length()).sum();
      // A larger batch fits none of the present blocks, while smaller ones will fit its blocks.
      if (programs.size() == MOST_PROGRAMS || size > largestInput) {
        discardPrograms();
        largestInput = size;
      }
    }
    Program program =
        programs.computeIfAbsent(
            key,
            unused ->
                new Program(
                    plan, examples, training, activations, parameters, gradients, delegate));
    if (last != null && !last.equals(program)) {
      activations.clear();
    }
    last = program;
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
    largestInput = 0;
  }

  @Override
  public String name() {
    return "onednn";
  }

  @Override
  public void close() {
    discardPrograms();
    vectors.close();
    delegate.close();
  }
}
