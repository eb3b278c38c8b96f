package org.iprox.engine.internal.compiled;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.dl4j.Delegate;
import org.iprox.engine.internal.layers.LinearStrategy;
import org.iprox.engine.internal.tape.Arena;
import org.iprox.engine.internal.tape.Backend;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.RunState;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.internal.NativeFloats;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Factors;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.translate.internal.TrainingPlan;
import org.jspecify.annotations.Nullable;

/** Computes with a plan, which it assembles once for each shape of batch. */
public final class CompiledEngine implements GradientEngine {
  /** Data whose shapes keep changing must not pile up programs without end. */
  private static final int MOST_PROGRAMS = 16;

  private final Backend backend;
  private final Delegate delegate;
  private final Map<FloatSpan.Region, NativeFloats> copies = new HashMap<>();
  private final Arena activations = new Arena();
  private final FloatSpan.Region parameters = new FloatSpan.Region();
  private final FloatSpan.Region gradients = new FloatSpan.Region();
  private final Map<List<Long>, Program> programs = new LinkedHashMap<>(MOST_PROGRAMS, 1, true);
  private TrainingPlan plan;
  private @Nullable Program last;
  private long largestInput;
  private int threads = 1;

  public CompiledEngine(TrainingPlan plan, Backend backend, Delegate delegate) {
    this.plan = plan;
    this.backend = backend;
    this.delegate = delegate;
  }

  /** How the last batch's convolutions and dense layers were computed. */
  public List<LinearStrategy> strategies() {
    return last == null ? List.of() : last.strategies();
  }

  @Override
  public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
    BatchGradient sparse = new BatchGradient(sum);
    double loss = sparseGradient(at, batch, seed, sparse);
    sparse.rows.forEach(rows -> rows.unpack(sum));
    return loss;
  }

  @Override
  public double sparseGradient(Snapshot at, Batch batch, long seed, BatchGradient into) {
    Examples examples = batch.examples();
    Vec sum = bind(gradients, into.sum);
    List<Factors> factors =
        into.factors == null || into.sum.memory() == null ? null : new ArrayList<>();
    RunState state =
        run(at, batch instanceof SequencePiece ? batch : examples, seed, true, factors).state();
    into.factors = factors == null ? into.factors : factors;
    for (RunningStatistics running : plan.statistics()) {
      if (state.statistics.contains(running)) {
        for (int i = running.offset(); i < running.end(); i++) {
          sum.set(i, sum.get(i) * batch.size());
        }
      } else {
        BatchGradient.updatesToStatistics(running, at.weights, sum, batch.size());
      }
    }
    if (into.sum.memory() == null) {
      into.sum.assign(sum);
    }
    into.rows = List.copyOf(state.written);
    return examples.isFinite() ? state.loss : Double.NaN;
  }

  /** Lets the programs work on a vector in place, or else on a native copy, which it returns. */
  private Vec bind(FloatSpan.Region region, Vec vector) {
    NativeFloats memory =
        vector.memory() != null
            ? vector.memory()
            : copies.computeIfAbsent(region, unused -> new NativeFloats(plan.parameters()));
    region.bind(requireNonNull(memory).address(), memory.buffer());
    return Vec.of(memory);
  }

  @Override
  public Outcome evaluate(Vec weights, Batch batch) {
    Program program = run(new Snapshot(weights), batch.examples(), 0, false, null);
    return new Outcome(program.state().loss, program.state().firstOutput);
  }

  /** Compiles the plan anew without the part that failed. Returns false if that cannot help. */
  public boolean leaveToDl4j(UnsupportedException failure) {
    Site site = failure.site();
    if (site == null
        || site.owner().isEmpty()
        || plan.obstacles().containsKey(site)
        || (delegate.network().truncatesBackprop()
            && delegate.network().keepsState(site.owner()))) {
      return false;
    }
    Map<Site, String> obstacles = new LinkedHashMap<>(plan.obstacles());
    obstacles.put(site, failure.obstacle());
    plan = PlanCompiler.compile(delegate.network(), obstacles);
    discardPrograms();
    return true;
  }

  private Program run(
      Snapshot at, Batch batch, long seed, boolean training, @Nullable List<Factors> factors) {
    Examples examples = batch.examples();
    Vec weights = bind(parameters, at.weights);
    if (at.weights.memory() == null) {
      weights.assign(at.weights);
    }
    Supplier<Program> work =
        () -> {
          Program program = prepare(examples, training);
          program.state().piece = batch instanceof SequencePiece piece ? piece : null;
          program.state().factors = factors;
          program.run(examples, seed);
          return program;
        };
    return plan.obstacles().isEmpty() ? work.get() : delegate.with(examples, at, seed, work);
  }

  private Program prepare(Examples examples, boolean training) {
    // A primitive is made for one number of threads.
    if (last != null && last.assembler().threads != threads) {
      discardPrograms();
    }
    List<Long> key = new ArrayList<>(List.of(training ? 1L : 0L));
    for (List<Tensor> tensors :
        List.of(
            examples.features(),
            examples.labels(),
            examples.featureMasks(),
            examples.labelMasks())) {
      key.add(-2L);
      for (Tensor tensor : tensors) {
        key.add(tensor != null && tensor.sparse() != null ? -3L : -1L);
        Arrays.stream(tensor == null ? new long[0] : tensor.shape()).forEach(key::add);
      }
    }
    if (!programs.containsKey(key)) {
      long size = examples.features().stream().mapToLong(Tensor::count).sum();
      // A larger batch fits none of the present blocks, while smaller ones will fit its blocks.
      if (size > largestInput) {
        discardPrograms();
        largestInput = size;
      } else if (programs.size() == MOST_PROGRAMS) {
        requireNonNull(programs.remove(programs.keySet().iterator().next())).close();
      }
      activations.rewind();
      Tape tape =
          new Tape(
              backend.assembler(activations, threads, training),
              new RunState(delegate, examples),
              training,
              plan.frozen(),
              parameters.block(),
              gradients.block());
      programs.put(key, Program.assemble(plan.plan(), backend, tape));
    }
    Program program = requireNonNull(programs.get(key));
    if (last != null && !last.state().equals(program.state()) && program.assembler().needsZeros()) {
      activations.clear();
    }
    last = program;
    return program;
  }

  @Override
  public void useThreads(int count) {
    threads = Math.max(1, count);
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
    return backend.name();
  }

  @Override
  public void close() {
    discardPrograms();
    copies.values().forEach(NativeFloats::close);
    delegate.close();
  }
}
