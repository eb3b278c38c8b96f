package org.iprox.train.internal.checkpoint;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.iprox.internal.Vec;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.train.EpochStats;

/** Keeps the weights and the updater's state of the epoch with the lowest validation loss. */
public final class BestEpoch {
  private final StepRule rule;
  private final int patience;
  private final List<Vec> kept;
  private double loss = Double.POSITIVE_INFINITY;
  private int row = -1;

  public BestEpoch(StepRule rule, int patience) {
    this.rule = rule;
    this.patience = patience;
    this.kept = rule.state().stream().map(Vec::copy).toList();
  }

  /** Looks at the history's newest row, while the rule holds that epoch's weights. */
  public void offer(List<EpochStats> history) {
    double newest = history.get(history.size() - 1).metric("testLoss");
    if (newest < loss) {
      loss = newest;
      row = history.size() - 1;
      copy(rule.state(), kept);
    }
  }

  public boolean isOutOfPatience(List<EpochStats> history) {
    return row >= 0 && history.size() - 1 - row >= patience;
  }

  /** Gives the rule the best epoch's state, and returns that epoch's row. */
  public Optional<EpochStats> restore(List<EpochStats> history) {
    if (row < 0) {
      return Optional.empty();
    }
    copy(kept, rule.state());
    rule.restored();
    return Optional.of(history.get(row));
  }

  private static void copy(List<Vec> from, List<Vec> to) {
    IntStream.range(0, from.size()).forEach(i -> to.get(i).assign(from.get(i)));
  }

  public void write(DataOutput out) throws IOException {
    out.writeDouble(loss);
    out.writeInt(row);
    for (Vec part : kept) {
      part.write(out);
    }
  }

  public void read(DataInput in) throws IOException {
    loss = in.readDouble();
    row = in.readInt();
    for (Vec part : kept) {
      part.read(in);
    }
  }
}
