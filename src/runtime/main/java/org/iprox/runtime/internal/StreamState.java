package org.iprox.runtime.internal;

import java.util.Arrays;
import java.util.List;
import org.iprox.kernel.internal.Cell;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Tile;
import org.iprox.kernel.internal.Workspace;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/** What one sequence has left behind in a model that takes it a step at a time. */
public final class StreamState {
  /** In place of the axis that counts the steps, where there is none. */
  private static final int TIMELESS = -1;

  final Schedule schedule;
  final int[] shape;
  private final @Nullable Cell[] cells;
  private final float[] @Nullable [] memories;

  public StreamState(Plan plan) {
    int rank = plan.inputs().get(0).sizes().size();
    boolean words =
        plan.nodes().stream()
            .anyMatch(node -> node.op() instanceof SequenceOp.Embed embed && embed.sequence());
    if (plan.inputs().size() > 1 || (rank != 2 && !(words && rank == 1))) {
      throw new IllegalArgumentException(
          "Only a model that takes one sequence has a state, but this one takes "
              + plan.inputs().stream().map(Plan.Shape::sizes).toList()
              + ".");
    }
    int time = rank == 1 || plan.hasChannelsLast(0) ? 1 : 2;
    requireCausal(plan, time);
    long[] dims = Dims.with(Dims.batch(1, plan.inputs().get(0).sizes()), time, 1);
    shape = Arrays.stream(dims).mapToInt(Math::toIntExact).toArray();
    schedule = new Schedule(plan, List.of(Dims.sample(dims)));
    cells = new Cell[plan.nodes().size()];
    memories = new float[cells.length][];
  }

  /** Follows the axis that counts the steps. It is 0 where they have become rows. */
  private static void requireCausal(Plan plan, int first) {
    int[] times = new int[plan.nodes().size()];
    times[0] = first;
    for (int index = 1; index < times.length; index++) {
      Plan.Node node = plan.nodes().get(index);
      Op op = node.op();
      int time = node.inputs().stream().mapToInt(input -> times[input]).max().orElseThrow();
      boolean moves = op.effect() == Op.Effect.MOVES;
      boolean causal =
          switch (time) {
            case 2 -> !op.looksAhead();
            case 1 ->
                moves || op instanceof SequenceOp.Embed || (op.isElementWise() && !op.looksAhead());
            default ->
                !(op instanceof SequenceOp.Recur)
                    && (op.window() == null || op.window().mode() != Window.Fit.CAUSAL);
          };
      if (!causal) {
        throw new IllegalArgumentException(
            "The model cannot go a step at a time: "
                + node.site()
                + " looks ahead, or needs the whole sequence.");
      }
      times[index] =
          time == TIMELESS || op instanceof SequenceOp.LastStep
              ? TIMELESS
              : op.masking() == Op.Masking.FOLDS
                  ? 0
                  : op.masking() == Op.Masking.UNFOLDS
                          || (time > 0 && op instanceof SequenceOp.Embed)
                      ? 2
                      : moves && time > 0 ? 3 - time : time;
    }
  }

  Cell cell(int node, SequenceOp.Recur op, float[] peepholes) {
    Cell cell = cells[node];
    cell = cell == null ? SequenceKernels.cell(op, peepholes, 1) : cell;
    cells[node] = cell;
    return cell;
  }

  /** A node's own numbers, which begin as zeros. */
  float[] memory(int node, int length) {
    float[] memory = memories[node];
    memory = memory == null ? new float[length] : memory;
    memories[node] = memory;
    return memory;
  }

  /**
   * A causal convolution. Each channel's last steps go round in a ring, whose position follows
   * them.
   */
  Planes convolve(
      int node, Window window, Product product, Planes input, Planes result, Workspace workspace) {
    int taps = (int) window.taps();
    int dilation = window.dilation().get(0);
    int span = (taps - 1) * dilation + 1;
    float[] rings = memory(node, input.channels * span + Product.SLACK);
    int newest = ((int) rings[rings.length - 1] + 1) % span;
    rings[rings.length - 1] = (float) newest;
    int[] offsets = workspace.offsets(input.channels * taps);
    for (int channel = 0; channel < input.channels; channel++) {
      rings[channel * span + newest] = input.data[channel];
      for (int tap = 0; tap < taps; tap++) {
        offsets[channel * taps + tap] = channel * span + (newest + 1 + tap * dilation) % span;
      }
    }
    Tile tile = product.apply(rings, offsets, 1, workspace);
    result.setChannels(tile.sums, tile.base, tile.stride);
    return result;
  }
}
