package org.iprox.updater;

import static java.util.Objects.requireNonNull;

import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.iprox.internal.HostArray;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.Variant;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.indexing.NDArrayIndex;

/**
 * Finds the {@link PruningRound} that one of DL4J's blocks belongs to. A network's blocks share
 * one. In SameDiff, and under {@code pretrain}, no call sees all weights, so each block meets the
 * target by itself.
 */
final class Targets {
  private final Variant variant;

  /** DL4J makes the updater for {@code pretrain} apart from the network's. */
  private final boolean pretrains =
      StackWalker.getInstance()
          .walk(frames -> frames.anyMatch(frame -> frame.getMethodName().startsWith("pretrain")));

  private @Nullable PruningRound own;

  /** {@code pretrain} does not count its updates. */
  private int pretrained;

  Targets(Variant variant) {
    this.variant = variant;
  }

  /** Lets the block enter its round, and returns what is to be done after its step. */
  Runnable enter(
      InertialProx config,
      List<INDArray> block,
      NavigableMap<Long, ProxHook.Handed> arrays,
      int iteration,
      int epoch) {
    boolean alone =
        pretrains
            || arrays.values().stream().anyMatch(array -> array.hook().unitsByLength() == null);
    PruningRound round =
        alone
            ? enterAlone(block, arrays, pretrains ? pretrained++ : iteration, epoch)
            : enterNetwork(block, arrays, iteration, epoch);
    if (round == null && !alone && !arrays.isEmpty()) {
      throw StepWarnings.notAttached(config);
    }
    return round == null || !round.isComplete() ? () -> {} : () -> close(round, arrays.values());
  }

  private static Map<Scope.Range, Double> l2(
      ProxHook.Handed array, long from, int iteration, int epoch) {
    double strength = array.hook().l2() == null ? 0 : array.hook().l2().valueAt(iteration, epoch);
    return strength == 0
        ? Map.of()
        : Map.of(new Scope.Range((int) from, (int) (from + array.weights().length())), strength);
  }

  private @Nullable PruningRound enterAlone(
      List<INDArray> block, NavigableMap<Long, ProxHook.Handed> arrays, int iteration, int epoch) {
    Map<Long, ProxHook.Handed> weights = new TreeMap<>(arrays);
    weights
        .values()
        .removeIf(
            array ->
                array.hook().l2() == null
                    || (array.hook().unitsByLength() == null && isBias(array.weights().shape())));
    if (weights.isEmpty()) {
      return null;
    }
    if (own == null) {
      List<Scope.Range> ranges =
          weights.entrySet().stream()
              .map(
                  array ->
                      new Scope.Range(
                          array.getKey().intValue(),
                          (int) (array.getKey() + array.getValue().weights().length())))
              .toList();
      own =
          new PruningRound(
              variant,
              new Scope((int) block.get(0).length(), ranges, ranges, null, null),
              block.get(0).dataType() != DataType.FLOAT);
      if (variant.compute() < 1) {
        Attacher.warnOnce(
            this,
            "pretrain removes no units: a compute target counts the whole network's multiply-adds,"
                + " and begins with fit.");
      }
    }
    PruningRound round = own;
    round.begin(iteration);
    weights.forEach(
        (start, array) ->
            round.enter(
                new PruningRound.Member(
                    start.intValue(), array.weights(), block, start, block.get(1).ordering()),
                l2(array, start, iteration, epoch)));
    return round;
  }

  /** SameDiff does not say which variables are biases, so those that are one row count as such. */
  static boolean isBias(long[] shape) {
    return shape.length < 2 || (shape.length == 2 && shape[0] == 1);
  }

  /** The first block of a target carries its scope, and begins its round. */
  private @Nullable PruningRound enterNetwork(
      List<INDArray> block, NavigableMap<Long, ProxHook.Handed> arrays, int iteration, int epoch) {
    Handover handover = Handover.ofThisThread();
    for (ProxHook.Handed array : arrays.values()) {
      Scope scope = array.hook().scope();
      if (scope != null) {
        handover.parameters = HostArray.wholeOf(array.weights());
        if (handover.parameters.length() != scope.length()) {
          throw new IllegalStateException(
              "The network has changed since it was attached. Call InertialProx.attach(net);"
                  + " again.");
        }
        own =
            own != null
                ? own
                : new PruningRound(variant, scope, array.weights().dataType() != DataType.FLOAT);
        own.begin(iteration);
        handover.rounds.put(variant, own);
        break;
      }
    }
    PruningRound round = handover.rounds.get(variant);
    if (round != null) {
      long from = HostArray.offset(block.get(0), HostArray.wholeOf(block.get(0)));
      Map<Scope.Range, Double> l2 = new HashMap<>();
      arrays.forEach((start, array) -> l2.putAll(l2(array, from + start, iteration, epoch)));
      round.enter(
          new PruningRound.Member(
              (int) from,
              requireNonNull(handover.parameters)
                  .get(NDArrayIndex.interval(from, from + block.get(0).length())),
              block,
              0,
              'c'),
          l2);
    }
    return round;
  }

  private void close(PruningRound round, Collection<ProxHook.Handed> arrays) {
    Handover handover = Handover.ofThisThread();
    handover.rounds.remove(variant);
    handover.parameters = handover.rounds.isEmpty() ? null : handover.parameters;
    arrays.stream()
        .filter(array -> array.hook().decayed())
        .map(array -> HostArray.address(ProxHook.shifted(array.weights(), -array.hook().shift())))
        .max(Long::compare)
        .ifPresentOrElse(address -> handover.afterDecay.put(address, round::finish), round::finish);
  }
}
