package org.iprox.updater;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.internal.HostArray;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.step.internal.Pruner;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.Variant;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.indexing.NDArrayIndex;
import org.nd4j.linalg.schedule.ISchedule;

/**
 * Runs a {@link Pruner} under DL4J's solver. That steps one block after another, while a target
 * spans them all; so the blocks are gathered on the heap, and pruned after the last.
 */
final class PruningRound {

  private final Variant variant;
  private final Scope scope;
  private final Pruner pruner;
  private final Vec before;
  private final Vec gradient;
  private final List<Vec> moments;
  private final List<Block> blocks = new ArrayList<>();
  private @Nullable INDArray parameters;
  private int iteration;

  private record Block(int from, INDArray update, List<INDArray> state) {}

  PruningRound(Variant variant, Scope scope, boolean wide) {
    this.variant = variant;
    this.scope = scope;
    before = Vec.zeros(scope.length(), wide);
    gradient = before.zerosLike();
    moments = Stream.generate(before::zerosLike).limit(variant.moments().size()).toList();
    pruner = new Pruner(variant, scope, moments);
  }

  void begin(INDArray anyWeights, int update) {
    parameters = HostArray.wholeOf(anyWeights);
    if (parameters.length() != scope.length()) {
      throw new IllegalStateException(
          "The network has changed since it was attached. Call InertialProx.attach(net); again.");
    }
    iteration = update;
    blocks.clear();
  }

  /**
   * Keeps what the pruner has to see of a block, and puts the shadow weights in place for its step.
   */
  void enter(INDArray update, List<INDArray> state, Map<Long, ProxHook.Handed> arrays, int epoch) {
    Block block =
        new Block((int) HostArray.offset(update, HostArray.wholeOf(update)), update, state);
    blocks.add(block);
    read(weightsOf(block), before, block);
    read(update, gradient, block);
    int hiddenIndex = variant.moments().indexOf(Variant.Moment.HIDDEN);
    Vec hidden = hiddenIndex < 0 ? null : HostArray.copyOf(state.get(hiddenIndex), 'c');
    Vec stepped = HostArray.copyOf(update, 'c');
    Vec shadow = before.slice(block.from(), block.from() + stepped.length());
    arrays.forEach(
        (start, array) -> {
          int from = start.intValue();
          int to = from + (int) array.weights().length();
          ISchedule l2 = array.hook().l2();
          double strength = l2 == null ? 0 : l2.valueAt(iteration, epoch);
          // DL4J has added L2 of the weights. It belongs on the shadow weights, and not in the
          // salience.
          gradient.add(-strength, before, block.from() + from, block.from() + to);
          if (hidden != null) {
            stepped.add(strength, hidden, from, to);
            shadow.add(1, hidden, from, to);
          }
        });
    HostArray.write(stepped, update, 'c');
    HostArray.write(shadow, weightsOf(block), 'c');
  }

  /** Whether the scope's last block has entered. */
  boolean isComplete() {
    Block last = blocks.get(blocks.size() - 1);
    return last.from() + last.update().length()
        >= scope.arrays().get(scope.arrays().size() - 1).to();
  }

  /** Called once every block has its update, weight decay included. */
  void finish() {
    for (Block block : blocks) {
      IntStream.range(0, moments.size())
          .forEach(i -> read(block.state().get(i), moments.get(i), block));
    }
    pruner.observe(before, gradient, 1, iteration, Ranges.IN_TURN);
    for (Block block : blocks) {
      read(weightsOf(block), before, block);
      read(block.update(), gradient, block);
      before.add(-1, gradient, block.from(), block.from() + (int) block.update().length());
    }
    pruner.cover(before, null, iteration, Ranges.IN_TURN);
    for (Block block : blocks) {
      write(before, weightsOf(block), block);
      block.update().assign(0);
      IntStream.range(0, moments.size())
          .forEach(i -> write(moments.get(i), block.state().get(i), block));
    }
  }

  private INDArray weightsOf(Block block) {
    return requireNonNull(parameters)
        .get(NDArrayIndex.interval(block.from(), block.from() + block.update().length()));
  }

  private static void read(INDArray source, Vec whole, Block block) {
    whole.assign(block.from(), HostArray.copyOf(source, 'c'), 0, (int) source.length());
  }

  private static void write(Vec whole, INDArray target, Block block) {
    HostArray.write(whole.slice(block.from(), block.from() + (int) target.length()), target, 'c');
  }
}
