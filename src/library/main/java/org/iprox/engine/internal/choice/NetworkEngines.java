package org.iprox.engine.internal.choice;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.deeplearning4j.nn.conf.ocnn.OCNNOutputLayer;
import org.iprox.engine.Engine;
import org.iprox.engine.Precision;
import org.iprox.engine.internal.Demand;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.Loans;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.engine.internal.compiled.CompiledEngine;
import org.iprox.engine.internal.dl4j.Blueprint;
import org.iprox.engine.internal.dl4j.Delegate;
import org.iprox.engine.internal.dl4j.Dl4jEngine;
import org.iprox.engine.internal.onednn.OneDnnBackend;
import org.iprox.engine.internal.portable.PortableBackend;
import org.iprox.engine.internal.tape.Backend;
import org.iprox.internal.NativeFloats;
import org.iprox.internal.Natives;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.translate.internal.TrainingOp;
import org.iprox.translate.internal.TrainingPlan;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.memory.MemoryWorkspace;
import org.nd4j.linalg.api.memory.MemoryWorkspaceManager;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.nativeblas.NativeOpsHolder;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Chooses between the compiled engine's back ends and DL4J's backpropagation for a network, and
 * makes the workers' engines.
 */
public final class NetworkEngines implements GradientEngine.Factory {
  private static final long serialVersionUID = 1;
  private static final Logger LOG = LoggerFactory.getLogger(Engine.class);

  /** That oneDNN is missing holds for every network, and is said once. */
  private static final AtomicBoolean ABSENCE_LOGGED = new AtomicBoolean();

  private final Engine choice;
  private final Precision precision;
  private final @Nullable TrainingPlan plan;
  private final Plan forward;
  private final Blueprint blueprint;
  private final transient Network original;
  private final @Nullable String copyObstacle;
  private final ConcurrentHashMap<String, Boolean> logged = new ConcurrentHashMap<>();
  private volatile boolean fellBack;

  private transient @Nullable Reserve reserve;
  private transient @Nullable Demands demands;

  public NetworkEngines(Network network, Engine choice) {
    this(network, choice, Precision.FLOAT, new Reserve());
  }

  public NetworkEngines(Network network, Engine choice, Precision precision, Reserve reserve) {
    this.precision = precision;
    this.reserve = reserve;
    this.choice = choice;
    this.original = network;
    this.blueprint = new Blueprint(network);
    this.forward = PlanCompiler.unshaped(network);
    this.copyObstacle = findCopyObstacle();
    this.plan = choice == Engine.DL4J ? null : compile();
  }

  private Object key() {
    return List.of(blueprint, choice, precision, plan == null ? "" : plan);
  }

  @Override
  public Loans loans() {
    return plan == null ? Loans.ON_HEAP : reserve().loans(key());
  }

  @Override
  public Demand demand(Batch batch) {
    try {
      demands =
          demands != null
              ? demands
              : new Demands(
                  plan != null ? plan : PlanCompiler.compile(original, Map.of()), plan != null);
    } catch (UnsupportedException e) {
      return Demand.UNKNOWN;
    }
    return demands.of(batch.examples());
  }

  @Override
  public List<Rows> rowsRead(Batch batch) {
    return requireNonNull(demands).rowsRead(batch.examples());
  }

  private @Nullable String findCopyObstacle() {
    for (var layer : original.layers()) {
      if (layer.conf().getLayer() instanceof OCNNOutputLayer) {
        return "its one-class layer keeps state outside the gradient";
      }
    }
    try {
      if (blueprint.hasCustomParts()) {
        Dl4jEngine.free(blueprint.build());
      }
      return null;
    } catch (RuntimeException e) {
      return "it cannot be copied (" + e.getMessage() + ")";
    }
  }

  private @Nullable TrainingPlan compile() {
    try {
      DataType type = original.model().params().dataType();
      unless(copyObstacle == null, String.valueOf(copyObstacle));
      unless(type == DataType.FLOAT, "the data type is " + type + ", not FLOAT");
      unless(
          original.model().params().length() <= NativeFloats.MOST,
          "it has 2^29 parameters or more");

      if (choice == Engine.ONEDNN) {
        OneDnn.obstacle().ifPresent(obstacle -> unless(false, obstacle));
      }
      TrainingPlan compiled = PlanCompiler.compile(original, Map.of());
      requirePlainRecurrence(compiled);
      report(compiled.obstacles().values(), false);
      return compiled;
    } catch (UnsupportedException e) {
      report(List.of(e.obstacle()), true);
      return null;
    }
  }

  /**
   * Under truncated BPTT, DL4J passes a recurrent layer's wrapper by, and a layer that is left to
   * it would lose its state.
   */
  private void requirePlainRecurrence(TrainingPlan compiled) {
    for (Plan.Node node : original.truncatesBackprop() ? compiled.nodes() : List.<Plan.Node>of()) {
      String owner = node.site().owner();
      unless(
          owner.isEmpty()
              || !original.keepsState(owner)
              || (!(node.op() instanceof TrainingOp.Foreign)
                  && original.layer(owner) instanceof org.deeplearning4j.nn.layers.AbstractLayer
                  && !(node.op() instanceof SequenceOp.Recur cell && cell.reversed())),
          "it uses truncated BPTT, and " + node.site() + " is no plain LSTM or SimpleRnn");
    }
  }

  /** Why the one worker has to compute on the user's own network, if it has to. */
  public Optional<String> copyObstacle() {
    return Optional.ofNullable(copyObstacle);
  }

  @Override
  public int mostWorkers() {
    return copyObstacle == null ? Integer.MAX_VALUE : 1;
  }

  @Override
  public GradientEngine create(int nativeThreads) {
    // On an executor nothing may have started ND4J yet, and its native operations need that.
    Natives.start();
    if (precision == Precision.BFLOAT16
        && (plan == null || choice == Engine.PORTABLE || !OneDnn.hasBfloat16())
        && logged.put("precision", true) == null) {
      LOG.warn(
          "Training in floats: bfloat16 needs the oneDNN engine, and a processor with AVX-512"
              + " BF16.");
    }
    GradientEngine engine = new Switching();
    engine.useThreads(nativeThreads);
    return engine;
  }

  /** An executor gets no reserve from the driver, and waits for that between epochs. */
  private synchronized Reserve reserve() {
    if (reserve == null) {
      reserve = new Reserve();
      reserve.keepFor(Duration.ofMinutes(2));
    }
    return reserve;
  }

  /** A compiled engine by itself, which falls back on nothing. */
  public CompiledEngine compiled() {
    return new CompiledEngine(requireNonNull(plan), backend(), new Delegate(blueprint));
  }

  /** Each machine of a cluster takes what it has. */
  private Backend backend() {
    if (choice == Engine.PORTABLE) {
      return new PortableBackend();
    }
    Optional<String> obstacle = OneDnn.obstacle();
    if (obstacle.isEmpty()) {
      return new OneDnnBackend(precision);
    }
    if (choice == Engine.ONEDNN) {
      report(List.of(obstacle.get()), true);
    }
    if (!ABSENCE_LOGGED.getAndSet(true)) {
      LOG.info("Using the portable engine: {}.", obstacle.get());
    }
    return new PortableBackend();
  }

  private void report(Collection<String> obstacles, boolean wholly) {
    if (choice == Engine.ONEDNN && !obstacles.isEmpty()) {
      throw new IllegalArgumentException(
          "The oneDNN engine cannot be used: "
              + obstacles.iterator().next()
              + ". Choose the engine auto, portable or dl4j.");
    }
    fellBack |= wholly;
    List<String> fresh =
        obstacles.stream().filter(obstacle -> logged.put(obstacle, true) == null).toList();
    if (!fresh.isEmpty()) {
      LOG.warn(
          wholly
              ? "Using DL4J's backpropagation, not the faster compiled engine: {}."
              : "Leaving only this to DL4J, and the rest to the faster compiled engine: {}.",
          String.join("; ", fresh));
    }
  }

  /** Masks and shapes show only with the data, so the choice can still change at any batch. */
  private final class Switching implements GradientEngine {

    private GradientEngine engine =
        copyObstacle != null
            ? new Dl4jEngine(original, true)
            : reserve()
                .take(key(), "engine", GradientEngine.class)
                .orElseGet(
                    () -> plan == null ? new Dl4jEngine(blueprint.build(), false) : compiled());
    private boolean sound = copyObstacle == null;
    private final MaskCheck masks = new MaskCheck(forward);
    private final Runnable vacate = plan == null ? () -> {} : backend().occupy();

    @Override
    public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
      return call(batch, ready -> engine.gradient(at, ready, seed, sum));
    }

    @Override
    public double sparseGradient(Snapshot at, Batch batch, long seed, BatchGradient into) {
      return call(batch, ready -> engine.sparseGradient(at, ready, seed, into));
    }

    @Override
    public Outcome evaluate(Vec weights, Batch batch) {
      Outcome outcome = call(batch, ready -> engine.evaluate(weights, ready));
      // A ReLU or a maximum would hide these.
      return batch.examples().isFinite() ? outcome : new Outcome(Double.NaN, outcome.output());
    }

    @Override
    public void useThreads(int count) {
      // OpenMP keeps this setting for each thread; unset, every worker would use every core.
      NativeOpsHolder.getInstance().getDeviceNativeOps().setOmpNumThreads(count);
      engine.useThreads(count);
    }

    private <T> T call(Batch batch, Function<Batch, T> work) {
      Batch ready = batch instanceof SequencePiece ? batch : batch.examples();
      masks.run(ready.examples());
      boolean before = sound;
      sound = false;
      while (true) {
        try {
          T result = work.apply(ready);
          sound = before;
          return result;
        } catch (UnsupportedException e) {
          boolean partly = choice != Engine.ONEDNN && ((CompiledEngine) engine).leaveToDl4j(e);
          report(List.of(e.obstacle()), !partly);
          if (!partly) {
            engine.close();
            engine = new Dl4jEngine(blueprint.build(), false);
            before = false;
          }
        }
      }
    }

    @Override
    public String name() {
      return fellBack ? "dl4j" : engine.name();
    }

    @Override
    public void close() {
      vacate.run();
      if (sound) {
        reserve().keep(key(), "engine", engine, engine::close);
      } else {
        engine.close();
      }
      // Destroying them all in one call would also force a full garbage collection.
      MemoryWorkspaceManager workspaces = Nd4j.getWorkspaceManager();
      for (MemoryWorkspace workspace : workspaces.getAllWorkspacesForCurrentThread()) {
        workspace.destroyWorkspace(true);
        workspaces.destroyWorkspace(workspace);
      }
    }
  }
}
