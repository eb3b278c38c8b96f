package org.iprox.engine.internal.tape;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.SequencePiece;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.engine.internal.dl4j.Delegate;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.server.internal.gradient.Factors;
import org.iprox.server.internal.gradient.Rows;
import org.jspecify.annotations.Nullable;

/** What a program's steps share while it runs on one batch. */
public final class RunState {
  public final Delegate delegate;
  public Examples batch;
  public SplittableRandom random = new SplittableRandom(0);
  public double loss;

  /** The statistics that the program takes from the batch. DL4J gives any others as updates. */
  public final Set<RunningStatistics> statistics = new HashSet<>();

  /** The rows that the backward pass has written, of the tables that it has not written whole. */
  public final List<Rows> written = new ArrayList<>();

  /** The gradients that it has left as factors, or null if it may leave none. */
  public @Nullable List<Factors> factors;

  public @Nullable Tensor firstOutput;

  /** Each node's mask for this batch. */
  public final List<@Nullable Mask> masks = new ArrayList<>();

  /** Under truncated BPTT, what has the recurrent layers' state. */
  public @Nullable SequencePiece piece;

  public RunState(Delegate delegate, Examples batch) {
    this.delegate = delegate;
    this.batch = batch;
  }
}
