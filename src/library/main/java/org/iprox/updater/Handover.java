package org.iprox.updater;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.iprox.step.internal.Variant;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * What passes between the calls that DL4J's solver makes for one update. It gives them no common
 * argument, but makes them all on one thread.
 */
final class Handover {
  private static final ThreadLocal<Handover> OWN = ThreadLocal.withInitial(Handover::new);

  /** The arrays that wait for their updater. */
  final List<ProxHook.Handed> handed = new ArrayList<>();

  /** The targets whose first block has been stepped, and whose last has not. */
  final Map<Variant, PruningRound> rounds = new HashMap<>();

  /** What is left to do once DL4J has added its weight decay to the array at this address. */
  final Map<Long, Runnable> afterDecay = new HashMap<>();

  /** The network's flat weights, while a round is open. */
  @Nullable INDArray parameters;

  int iteration;

  static Handover ofThisThread() {
    return OWN.get();
  }

  List<ProxHook.Handed> collect() {
    List<ProxHook.Handed> taken = List.copyOf(handed);
    handed.clear();
    return taken;
  }
}
