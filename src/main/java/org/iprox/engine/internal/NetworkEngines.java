package org.iprox.engine.internal;

import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.onednn.OneDnn;
import org.iprox.engine.internal.onednn.OneDnnEngine;
import org.iprox.engine.internal.onednn.Plan;
import org.iprox.engine.internal.onednn.PlanCompiler;
import org.iprox.engine.internal.onednn.UnsupportedException;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.nativeblas.NativeOpsHolder;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Chooses between oneDNN and DL4J's backpropagation for a network, and makes the workers' engines.
 */
public final class NetworkEngines implements GradientEngine.Factory {
  private static final long serialVersionUID = 1;
  private static final Logger LOG = LoggerFactory.getLogger(Engine.class);

  private final Engine choice;
  private final @Nullable Plan plan;
  private final Blueprint blueprint;
  private final AtomicBoolean fallbackLogged = new AtomicBoolean();

  public NetworkEngines(Network network, Engine choice) {
    this.choice = choice;
    this.blueprint = new Blueprint(network);
    Plan compiled = null;
    if (choice != Engine.DL4J) {
      try {
        compiled = PlanCompiler.compile(network);
        OneDnn.requireAvailable();
      } catch (UnsupportedException e) {
        compiled = null;
        fallBack(e);
      }
    }
    this.plan = compiled;
  }

  @Override
  public GradientEngine create(int nativeThreads) {
    // On an executor nothing may have started ND4J yet, and its native operations need that.
    Nd4j.getBackend();
    GradientEngine engine = new Switching(plan == null ? null : new OneDnnEngine(plan));
    engine.useThreads(nativeThreads);
    return engine;
  }

  private void fallBack(UnsupportedException obstacle) {
    if (choice == Engine.ONEDNN) {
      throw new IllegalArgumentException(
          "The oneDNN engine cannot be used: "
              + obstacle.getMessage()
              + ". Choose the engine auto or dl4j.",
          obstacle);
    }
    if (!fallbackLogged.getAndSet(true)) {
      LOG.warn(
          "Using DL4J's backpropagation, not the faster oneDNN engine: {}.", obstacle.getMessage());
    }
  }

  /** Masks and shapes show only with the data, so the choice can still change at any batch. */
  private final class Switching implements GradientEngine {
    private @Nullable GradientEngine tuned;
    private @Nullable GradientEngine general;

    Switching(@Nullable GradientEngine tuned) {
      this.tuned = tuned;
    }

    @Override
    public double gradient(Snapshot at, Batch batch, long seed, Vec sum) {
      return call(engine -> engine.gradient(at, batch, seed, sum));
    }

    @Override
    public Outcome evaluate(Vec weights, Batch batch) {
      return call(engine -> engine.evaluate(weights, batch));
    }

    @Override
    public void useThreads(int count) {
      // OpenMP keeps this setting for each thread; unset, every worker would use every core.
      NativeOpsHolder.getInstance().getDeviceNativeOps().setOmpNumThreads(count);
      if (tuned != null) {
        tuned.useThreads(count);
      }
    }

    private <T> T call(Function<GradientEngine, T> work) {
      if (tuned != null) {
        try {
          return work.apply(tuned);
        } catch (UnsupportedException e) {
          fallBack(e);
          tuned.close();
          tuned = null;
        }
      }
      if (general == null) {
        general = new Dl4jEngine(blueprint.configuration());
      }
      return work.apply(general);
    }

    @Override
    public String name() {
      return tuned != null && !fallbackLogged.get() ? tuned.name() : "dl4j";
    }

    @Override
    public void close() {
      if (tuned != null) {
        tuned.close();
      }
      if (general != null) {
        general.close();
      }
      Nd4j.getWorkspaceManager().destroyAllWorkspacesForCurrentThread();
    }
  }
}
